import {locate} from '../../../backends/storage/locate.js'
import type {StorageSettings} from '../../../backends/storage/settings.js'
import type {Site} from '../../model/engine.js'
import {notFound} from '../../model/errors.js'
import {Location} from '../../model/location.js'
import type {Visit} from '../../model/storage.js'

export async function siteAt(location: Location): Promise<Site | undefined> {
  const entry = await location.stat()
  return entry && {location, entry, children: entry.isDirectory ? await location.list() : []}
}

export interface Found {
  readonly site: Site
  readonly selector?: string
  /** The site's storage, where that remembers. The caller settles it once the site is open. */
  readonly visit?: Visit
}

/** Splits `ROOT@SELECTOR`, unless the whole address exists. Throws NOT_FOUND when nothing does. */
export async function findSite(address: string, storage?: StorageSettings, remembers = false): Promise<Found> {
  const lookAt = async (spelled: string): Promise<Found | undefined> => {
    const location = await locate(spelled, storage)
    const visit = remembers ? await location.storage.visit?.() : undefined
    const site = await siteAt(visit ? new Location(visit, location.path) : location)
    return site && {site, visit}
  }
  // No bucket has an @ in its name.
  const whole = /^s3\w?:\/\/[^/]*@/i.test(address) ? undefined : await lookAt(address)
  if (whole) return whole
  const at = address.lastIndexOf('@')
  const root = at > 0 ? await lookAt(address.slice(0, at)) : undefined
  if (root) return {...root, selector: address.slice(at + 1).replace(/\/+$/, '')}
  throw notFound(`${address} does not exist`, 'Check the path.')
}
