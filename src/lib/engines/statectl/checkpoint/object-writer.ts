import type {Lease} from '../../../model/checkpoint.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import {objectName, objectPath, OBJECTS, parseObjectName} from './layout.js'
import {encodeObject, sha256} from './object-format.js'

const MOST_BYTES_UNDER_WAY = 24 << 20
const MOST_UNDER_WAY = 24

/** Stores content that the root does not hold yet, several objects at a time. */
export class ObjectWriter {
  uploadedBytes = 0
  /** Objects that the root held only in an archive, and that were therefore sent again. */
  archivedCount = 0
  private readonly underWay = new Set<Promise<void>>()
  private bytesUnderWay = 0
  private failure: {error: unknown} | undefined

  private constructor(
    private readonly root: Location,
    /** Object names by hash. */
    private readonly known: Map<string, string | Promise<string>>,
    /** Names by hash too, of the objects that may be archived. */
    private readonly doubtful: ReadonlyMap<string, string>,
    private readonly lease: Lease,
  ) {}

  /** The lease must be held already: it is what keeps a prune from deleting an object that is listed here. */
  static async open(root: Location, lease: Lease): Promise<ObjectWriter> {
    const [known, doubtful] = [new Map<string, string>(), new Map<string, string>()]
    for await (const {name, path, bytes, archivableFrom = Infinity} of root.child(OBJECTS).walk()) {
      const object = parseObjectName(name)
      const names = archivableFrom <= Date.now() ? doubtful : known
      if (object?.storedBytes === bytes && root.relative({path}) === objectPath(name)) names.set(object.hash, name)
    }
    return new ObjectWriter(root, known, doubtful, lease)
  }

  /** Resolves once there is room for more. `onStored` gets the object's name before `finish` resolves. */
  async add(content: Buffer, onStored: (object: string) => void): Promise<void> {
    this.lease.confirm()
    const task: Promise<void> = this.store(content)
      .then(onStored, (error: unknown) => void (this.failure ??= {error}))
      .finally(() => {
        this.underWay.delete(task)
        this.bytesUnderWay -= content.length
      })
    this.underWay.add(task)
    this.bytesUnderWay += content.length
    while (this.underWay.size >= MOST_UNDER_WAY || this.bytesUnderWay >= MOST_BYTES_UNDER_WAY)
      await Promise.race(this.underWay)
    if (this.failure) throw this.failure.error
  }

  /** Whether a new manifest may name the object without sending it. */
  async holds(name: string): Promise<boolean> {
    const {hash} = parseObjectName(name)!
    if (this.doubtful.get(hash) !== name) return (await this.known.get(hash)) === name
    return !(await this.root.storage.archiveState?.(this.root.child(objectPath(name)).path))
  }

  async finish(): Promise<void> {
    await this.settle()
    if (this.failure) throw this.failure.error
  }

  /** Waits for what is under way, whatever its outcome. */
  async settle(): Promise<void> {
    await Promise.all(this.underWay)
  }

  private async store(content: Buffer): Promise<string> {
    const hash = await sha256(content)
    const name = this.known.get(hash) ?? this.provide(content, hash)
    this.known.set(hash, name)
    return name
  }

  private async provide(content: Buffer, hash: string): Promise<string> {
    const held = this.doubtful.get(hash)
    if (held !== undefined) {
      // A restored copy will not do either, since it expires.
      if (!(await this.root.storage.archiveState?.(this.root.child(objectPath(held)).path))) return held
      this.archivedCount++
    }
    const parts = await encodeObject(content, hash)
    const storedBytes = sum(parts, ({length}) => length)
    const name = objectName(hash, storedBytes)
    await this.root.child(objectPath(name)).write(inTurn(parts))
    this.uploadedBytes += storedBytes
    return name
  }
}

async function* inTurn(parts: readonly Buffer[]): AsyncGenerator<Buffer> {
  yield* parts
}
