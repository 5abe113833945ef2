import {existsSync, readFileSync} from 'node:fs'
import {dirname, join, resolve} from 'node:path'
import {STORAGE_SHAPE, type StorageSettings} from '../../backends/storage/settings.js'
import type {EngineSettings} from '../model/engine.js'
import {messageOf, StatectlError} from '../model/errors.js'
import {isJsonObject, type JsonObject} from '../model/json.js'
import {parseJsonFile} from '../system/json-file.js'
import {ENGINE_OPTIONS} from './open/access.js'

const FILE_NAME = 'statectl.config.json'

export interface StoreCodecs {
  readonly keyCodec?: string
  readonly valueCodec?: string
}

export interface ConfigFile extends StorageSettings, EngineSettings {
  /** Absent when no file was found. Files that it names are relative to its directory. */
  readonly path?: string
  /** By store name or pattern. */
  readonly stores?: Readonly<Record<string, StoreCodecs>>
  readonly backend?: string
  readonly schemaRegistry?: string
  readonly broker?: {readonly bootstrapServer?: string; readonly commandConfig?: string}
  /** Checked by the code that uses them. */
  readonly thresholds?: JsonObject
}

/** A type's name, a list of one shape, or an object's fields, where `*` stands for any field. */
type Shape = 'string' | 'boolean' | 'anything' | [Shape] | {[field: string]: Shape}

const SHAPE: Shape = {
  $schema: 'string',
  stores: {'*': {keyCodec: 'string', valueCodec: 'string'}},
  backend: 'string',
  ...STORAGE_SHAPE,
  ...Object.fromEntries(ENGINE_OPTIONS.filter(({type}) => type === 'list').map(({setting}) => [setting, ['string']])),
  schemaRegistry: 'string',
  broker: {bootstrapServer: 'string', commandConfig: 'string'},
  thresholds: {'*': 'anything'},
}

/** Reads the given file, or the nearest one above the working directory. */
export function loadConfigFile(givenPath?: string): ConfigFile {
  const path = givenPath === undefined ? findUpward(process.cwd()) : resolve(givenPath)
  if (path === undefined) return {}
  try {
    const content = parseJsonFile(readFileSync(path))
    checkShape(content, SHAPE, '')
    return {...(content as ConfigFile), path}
  } catch (cause) {
    const hint = 'Correct the file, or name another with --config.'
    throw new StatectlError('BAD_INPUT', `${path}: ${messageOf(cause)}`, {hint, file: path, cause})
  }
}

function findUpward(directory: string): string | undefined {
  const path = join(directory, FILE_NAME)
  if (existsSync(path)) return path
  return dirname(directory) === directory ? undefined : findUpward(dirname(directory))
}

function checkShape(value: unknown, shape: Shape, path: string): void {
  const subject = path === '' ? 'the file' : `"${path}"`
  if (typeof shape === 'string') {
    if (shape !== 'anything' && typeof value !== shape) throw new Error(`${subject} must be a ${shape}`)
  } else if (Array.isArray(shape)) {
    if (!Array.isArray(value)) throw new Error(`${subject} must be a list`)
    value.forEach((item, index) => checkShape(item, shape[0], `${path}[${index}]`))
  } else {
    if (!isJsonObject(value)) throw new Error(`${subject} must be an object`)
    for (const [field, item] of Object.entries(value)) {
      const inner = Object.hasOwn(shape, field) ? shape[field] : shape['*']
      if (!inner) throw new Error(`${subject} has no setting "${field}"; it has ${Object.keys(shape).join(', ')}`)
      checkShape(item, inner, path === '' ? field : `${path}.${field}`)
    }
  }
}
