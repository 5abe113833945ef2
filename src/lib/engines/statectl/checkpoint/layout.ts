/** Marks a directory as a root. Only its name counts. */
export const ROOT_MARKER = 'statectl-checkpoints'
export const MANIFESTS = 'manifests'
export const OBJECTS = 'objects'
export const LEASES = 'leases'

const MANIFEST_NAME = /^(\d{8}T\d{9}Z-[0-9a-f]{8})\.(json|pending)$/
const OBJECT_NAME = /^([0-9a-f]{64})-([1-9]\d{0,9})$/

export function manifestPath(id: string): string {
  return `${MANIFESTS}/${id}.json`
}

/** Exists from before a checkpoint's first object is sent until its manifest is written. */
export function pendingPath(id: string): string {
  return `${MANIFESTS}/${id}.pending`
}

export function parseManifestName(name: string): {id: string; isPending: boolean} | undefined {
  const match = MANIFEST_NAME.exec(name)
  return match ? {id: match[1], isPending: match[2] === 'pending'} : undefined
}

export function idAt(time: number, suffix: string): string {
  return `${new Date(time).toISOString().replace(/[-:.]/g, '')}-${suffix}`
}

export function timeOfId(id: string): number | null {
  const time = Date.parse(id.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(\d{3})Z.*/, '$1-$2-$3T$4:$5:$6.$7Z'))
  return Number.isNaN(time) ? null : time
}

export function objectPath(name: string): string {
  return `${OBJECTS}/${name}`
}

/** An object's name holds its stored size, so that a listing alone shows one that was cut. */
export function objectName(hash: string, storedBytes: number): string {
  return `${hash}-${storedBytes}`
}

export function parseObjectName(name: string): {hash: string; storedBytes: number} | undefined {
  const match = OBJECT_NAME.exec(name)
  return match ? {hash: match[1], storedBytes: Number(match[2])} : undefined
}
