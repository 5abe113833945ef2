import {tried} from '../model/errors.js'

/** Undoes `%XX`, once. Text that is not validly escaped stays as it is. */
export function decodeEscapes(text: string): string {
  return tried(() => decodeURIComponent(text)) ?? text
}
