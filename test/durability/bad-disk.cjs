// Preloaded into a process under test by guards.test.ts. Plays a disk that is full, or one that changes what it is given.
/* eslint-disable @typescript-eslint/no-require-imports -- it must patch `fs` before any ES module binds to it */
const fs = require('node:fs')
const {join} = require('node:path')

const {DISK_IS_FULL: isFull, DISK_SPOILS: text} = process.env
let isSpoiling = false

/** Changes the text's first letter in each file of the work directory that holds it. */
function spoil(path) {
  const [directory] = /^.*?\/\.statectl(?=\/)/.exec(path) ?? []
  if (!directory || !fs.existsSync(directory)) return
  for (const name of fs.readdirSync(directory, {recursive: true})) {
    const file = join(directory, name)
    // RocksDB's threads go on renaming files meanwhile, and a second link is the original's own file.
    const stats = fs.statSync(file, {throwIfNoEntry: false})
    if (!stats?.isFile() || stats.nlink > 1 || !/\.(sst|sqlite|mdb)$|OPTIONS-\d+$/.test(name)) continue
    const bytes = fs.readFileSync(file)
    if (!bytes.includes(text)) continue
    for (let at; (at = bytes.indexOf(text)) >= 0;) bytes[at] ^= 1
    fs.writeFileSync(file, bytes, {flag: 'r+'})
    fs.writeSync(2, 'fault injected\n')
  }
}

function spoilBefore(owner, name) {
  const original = owner[name]
  owner[name] = (path, ...rest) => {
    if (!isSpoiling) {
      isSpoiling = true
      spoil(String(path))
      isSpoiling = false
    }
    return original(path, ...rest)
  }
}

if (isFull) {
  const {statfs} = fs.promises
  fs.promises.statfs = async (path) => ({...(await statfs(path)), bavail: 0, bfree: 0})
} else {
  for (const name of ['openSync', 'readdirSync', 'statSync', 'lstatSync']) spoilBefore(fs, name)
}
require('node:module').syncBuiltinESMExports()
