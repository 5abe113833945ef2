import type {Checkpoint, NeededFile} from '../../model/checkpoint.js'
import {silentContext} from '../../model/context.js'
import type {OpenShift} from '../../system/threads/index.js'
import type {Access} from '../open/access.js'
import {qualifiedId} from '../open/choose-checkpoint.js'
import {openCheckpointRoot} from '../open/open.js'
import {type DeepCheck, type DeepFinding, runDeepCheck, stampOf} from './deep-checks.js'

export interface VerifySetup {
  readonly address: string
  readonly access: Access
}

const open: OpenShift<VerifySetup, DeepCheck, DeepFinding> = async ({address, access}) => {
  const {root} = await openCheckpointRoot(address, access, silentContext())
  let listed: Checkpoint[] | undefined
  let current: {id: string; checkpoint: Checkpoint; files: Map<string, NeededFile>} | undefined
  const load = async (id: string): Promise<typeof current> => {
    const checkpoint = (await root.find?.(id)) ?? (listed ??= await root.list()).find((one) => qualifiedId(one) === id)
    return checkpoint && {id, checkpoint, files: new Map(checkpoint.files.map((file) => [file.path, file]))}
  }
  return {
    async accepts({checkpoint: id, stamp, files = []}) {
      if (current?.id !== id) current = await load(id)
      return (
        current !== undefined &&
        stampOf(current.checkpoint) === stamp &&
        files.every(({path}) => current?.files.has(path))
      )
    },
    run: (check, context) =>
      runDeepCheck(
        check,
        {checkpoint: current!.checkpoint, fileAt: (path) => current!.files.get(path), isRemote: false},
        context,
      ),
  }
}

export default open
