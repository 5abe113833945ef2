import {extname} from 'node:path'

export const FILE_FORMATS = ['ndjson', 'json', 'csv', 'tsv', 'parquet'] as const
export type FileFormat = (typeof FILE_FORMATS)[number]

const OTHER_EXTENSIONS: Record<string, FileFormat | undefined> = {jsonl: 'ndjson', pq: 'parquet'}

export function formatOfName(name: string): FileFormat | undefined {
  const extension = extname(name).slice(1).toLowerCase()
  return FILE_FORMATS.find((format) => format === extension) ?? OTHER_EXTENSIONS[extension]
}
