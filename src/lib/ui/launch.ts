import {readFileSync, writeFileSync} from 'node:fs'
import {createRequire} from 'node:module'
import {homedir} from 'node:os'
import {dirname, join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {Script} from 'node:vm'
import {EXIT_CODES} from '../model/errors.js'

/** What `dist/program.cjs` evaluates to. A cached script cannot use `import()`, so it is given a function that can. */
type Program = (
  require: NodeJS.Require,
  importModule: (name: string) => Promise<unknown>,
  moduleUrl: string,
  directory: string,
) => {start: (argv: string[]) => Promise<void>; serve: (assignment: unknown) => Promise<void>}

const DIRECTORY = dirname(fileURLToPath(import.meta.url))
const BYTECODE_FILE = join(DIRECTORY, 'program.bytecode')
const CHECKSUM_BYTES = 4

/** Loads the program, from the bytecode that the build saved if that is sound. Node 20 has no such cache for modules. */
export function loadProgram(): ReturnType<Program> & {saveBytecode(): void} {
  if (!('require_module' in process.features && process.features.require_module)) {
    process.stderr.write(`Error: statectl needs Node 20.19, or 22.13 or later, and this is ${process.version}\n`)
    process.exit(EXIT_CODES.UNSUPPORTED)
  }
  standInForAccount()
  const filename = join(DIRECTORY, 'program.cjs')
  const source = readFileSync(filename)
  const script = new Script(source.toString('latin1'), {filename, cachedData: savedBytecode(source)})
  const program = script.runInThisContext() as Program
  const {start, serve} = program(createRequire(filename), (name) => import(name), import.meta.url, DIRECTORY)
  const saveBytecode = (): void => {
    const bytecode = script.createCachedData()
    writeFileSync(BYTECODE_FILE, Buffer.concat([bytecode, checksum(source, bytecode)]))
  }
  return {start, serve, saveBytecode}
}

/** A container's user may have no passwd entry. oclif and the AWS SDK then throw, unless these variables are set. */
function standInForAccount(): void {
  process.env.SHELL ??= ''
  try {
    homedir()
  } catch {
    process.env.HOME = '/nonexistent'
  }
}

function savedBytecode(source: Buffer): Buffer | undefined {
  try {
    const saved = readFileSync(BYTECODE_FILE)
    const bytecode = saved.subarray(0, -CHECKSUM_BYTES)
    return checksum(source, bytecode).equals(saved.subarray(-CHECKSUM_BYTES)) ? bytecode : undefined
  } catch {
    return undefined
  }
}

/** V8 itself checks only its own version and the source's length, and crashes on damaged bytecode. */
function checksum(source: Buffer, bytecode: Buffer): Buffer {
  // Not imported: an older Node lacks crc32, and must get as far as the check of its version.
  const {crc32} = process.getBuiltinModule('node:zlib')
  const sum = Buffer.alloc(CHECKSUM_BYTES)
  sum.writeUInt32BE(crc32(bytecode, crc32(source, crc32(`${process.version} ${process.arch}`))))
  return sum
}
