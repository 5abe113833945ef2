import type {WithFilter} from '../operations/records/query.js'

export {listTables, RECORDS_SAMPLED, type SqlListing} from './listing.js'
export {answer, type Sources} from './query.js'
export {DEFAULT_MEGABYTES} from './database.js'
export {csvPages, jsonPages, recordsIn} from './output.js'

/** With no expression there is no filter, and DuckDB is not loaded. */
export const withFilter: WithFilter = async (expression, context, work) =>
  expression === undefined ? work() : (await import('./filter.js')).withFilter(expression, context, work)
