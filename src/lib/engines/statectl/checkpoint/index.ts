import type {Engine} from '../../../model/engine.js'
import type {Entry} from '../../../model/storage.js'
import {MANIFESTS, parseManifestName, ROOT_MARKER} from './layout.js'

export const ownCheckpoints: Engine = {
  name: 'statectl',
  advice: {
    damaged: 'Put the file back from a copy of the root, or use another checkpoint.',
    deadSpace: 'Compact the state that it was taken from, and take a new checkpoint.',
    staleCheckpoint: 'Check that its writer still runs, or take one with "statectl checkpoints create".',
  },
  async openCheckpoints({location, children}, {memo}) {
    const pointedAt = location.parent?.name === MANIFESTS ? parseManifestName(location.name)?.id : undefined
    const root = pointedAt === undefined ? isRoot(children) && location : location.parent?.parent
    return root ? new (await import('./root.js')).OwnRoot(root, pointedAt, memo) : undefined
  },
  writeCheckpoint: async (...what) => (await import('./write.js')).writeCheckpoint(...what),
}

export function isRoot(children: readonly Entry[]): boolean {
  return children.some(({name}) => name === ROOT_MARKER)
}
