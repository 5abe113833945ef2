import type {Backend} from '../../../../backends/backend.js'
import {MemoryBackend} from '../../../../backends/memory.js'
import {usage} from '../../../model/errors.js'
import {withPreset} from '../../../model/settings.js'
import type {State, StateOptions, StoreOptions} from './api.js'
import {attach, type Attachment} from './attachment.js'
import {maxKeyBytes} from './format/row-rules.js'
import {KeyValue, Timestamped} from './kinds/key-value.js'
import {Sessions} from './kinds/session.js'
import {Versioned} from './kinds/versioned.js'
import {Windowed} from './kinds/window.js'
import {OpenStores} from './open-stores.js'

const STATE_OPTIONS = ['backend', 'create', 'readOnly', 'sync', 'maxUncommittedBytes', 'now']
const EXPIRY_OPTIONS = ['ttl', 'cleanupInterval', 'maxEntries', 'preset']

/** A backend that keeps nothing once the program ends. */
export function memoryBackend(): Backend {
  return new MemoryBackend()
}

/** Opens the stores in a directory, which is made if it is missing, or on a backend. One writer at a time. */
export function openState(location: string | Backend, options: StateOptions = {}): State {
  checkNames(options, STATE_OPTIONS)
  if (!location) throw usage('A location is a directory or a backend')
  if (!((options.maxUncommittedBytes ?? 0) >= 0)) throw usage('maxUncommittedBytes must be a number, and not negative')
  return stateOn(attach(location, options), options)
}

export function stateOn(attachment: Attachment, options: StateOptions): State {
  const stores = new OpenStores(attachment, options)
  return {
    backend: attachment.backend.name,
    maxKeyBytes: maxKeyBytes(attachment.backend),
    get uncommittedBytes() {
      return stores.connection.uncommittedBytes
    },
    get needsCommit() {
      return stores.needsCommit
    },
    ...kindsOf(stores),
    stores: () =>
      stores.known.map(({application, store, partition, kind}) => ({
        ...(application !== undefined && {application}),
        ...{store, partition, kind},
      })),
    commit: (offsets = []) => stores.commitStores([...stores.handles.values()], offsets),
    rollback: () => stores.handles.forEach((handle) => handle.reset()),
    refresh() {
      if (options.readOnly) stores.reattach(() => attach(attachment.root ?? attachment.backend, options))
    },
    metrics: () => stores.metrics(),
    close: () => stores.close(),
  }
}

function kindsOf(stores: OpenStores): Pick<State, 'keyValue' | 'timestamped' | 'versioned' | 'window' | 'session'> {
  const checked = <Options extends StoreOptions>(options: Options, ...names: string[]): Options =>
    checkNames(options, ['partition', 'application', ...names])
  return {
    keyValue: (name, options = {}) =>
      new KeyValue(
        stores.open('key-value', name, checked(options, ...EXPIRY_OPTIONS), withPreset(options, options.preset)),
      ),
    timestamped: (name, options = {}) =>
      new Timestamped(
        stores.open('timestamped', name, checked(options, ...EXPIRY_OPTIONS), withPreset(options, options.preset)),
      ),
    versioned: (name, options = {}) =>
      new Versioned(
        stores.open('versioned', name, checked(options, 'historyRetention'), {retention: options.historyRetention}),
      ),
    window: (name, options = {}) =>
      new Windowed(
        stores.open('window', name, checked(options, 'retention', 'windowSize', 'retainDuplicates'), options),
      ),
    session: (name, options = {}) => new Sessions(stores.open('session', name, checked(options, 'retention'), options)),
  }
}

/** A misspelled retention would otherwise mean "for ever", in silence. */
function checkNames<Options extends object>(options: Options, names: readonly string[]): Options {
  const unknown = Object.entries(options).find(([name, value]) => value !== undefined && !names.includes(name))
  if (unknown) throw usage(`There is no option "${unknown[0]}" here`, `The options are ${names.join(', ')}.`)
  return options
}
