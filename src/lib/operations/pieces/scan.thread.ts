import type {Split} from '../../model/table.js'
import type {OpenShift} from '../../system/threads/index.js'
import {PinnedTables} from './reopening.js'
import {crossingBatches, type CrossingBatch, type ScanSetup} from './shared-scans.js'

const open: OpenShift<ScanSetup, Split | undefined, CrossingBatch> = async ({reopening, table, query}) => {
  const pinned = await PinnedTables.reopen(reopening)
  return {
    run: (split) => crossingBatches(pinned.tables[table], {...query, split}),
    accepts: () => pinned.isAsPinned(table),
    close: pinned.close,
  }
}

export default open
