import {locate} from '../../../backends/storage/locate.js'
import type {StorageSettings} from '../../../backends/storage/settings.js'
import type {Site} from '../../model/engine.js'
import {notFound} from '../../model/errors.js'
import type {Location} from '../../model/location.js'

export async function siteAt(location: Location): Promise<Site | undefined> {
  const entry = await location.stat()
  return entry && {location, entry, children: entry.isDirectory ? await location.list() : []}
}

/** Splits `ROOT@SELECTOR`, unless the whole address exists. Throws NOT_FOUND when nothing does. */
export async function findSite(address: string, storage?: StorageSettings): Promise<{site: Site; selector?: string}> {
  // No bucket has an @ in its name.
  const whole = /^s3\w?:\/\/[^/]*@/i.test(address) ? undefined : await siteAt(await locate(address, storage))
  if (whole) return {site: whole}
  const at = address.lastIndexOf('@')
  const root = at > 0 ? await siteAt(await locate(address.slice(0, at), storage)) : undefined
  if (root) return {site: root, selector: address.slice(at + 1).replace(/\/+$/, '')}
  throw notFound(`${address} does not exist`, 'Check the path.')
}
