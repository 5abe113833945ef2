import type {Digest} from '../../../../model/writer.js'
import type {OpenShift} from '../../../../system/threads/index.js'
import {openData} from '../directory.js'
import {digestPiece, type WrittenPiece} from './read-back.js'

const open: OpenShift<string, WrittenPiece, Digest> = (path) => {
  const data = openData(path, {mode: 'read'})
  return {run: (piece, context) => digestPiece(path, data, piece, context), close: async () => data.backend.close()}
}

export default open
