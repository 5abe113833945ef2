// Preloaded into a process under test by power-cut.ts. Follows what has been synced below one directory, by inode,
// and notes what a power cut would leave around each rename, link, exchange and delete, and at exit.
/* eslint-disable @typescript-eslint/no-require-imports -- it must patch `fs` before any ES module binds to it */
const {createHash} = require('node:crypto')
const fs = require('node:fs')
const {dirname, join, relative, resolve} = require('node:path')
const extensions = require('fs-native-extensions')

const {POWER_CUT_DISK: disk, POWER_CUT_RECORD: recordFile, NO_EXCHANGE: noExchange} = process.env

/** By inode. `synced` is a directory's names, or a file's content. */
const nodes = new Map()
const blobs = {}
const images = new Map()
let isChanging = false

function nodeAt(path) {
  const stats = fs.lstatSync(path)
  if (!nodes.has(stats.ino)) {
    const isDirectory = stats.isDirectory()
    // It stays open, so that its inode goes to no other file, and no close drops a lock of SQLite's.
    const descriptor = fs.openSync(path, 'r')
    const synced = isDirectory ? new Map() : {blob: keep(Buffer.alloc(0)), modifiedAt: 0}
    nodes.set(stats.ino, {isDirectory, descriptor, synced})
  }
  return nodes.get(stats.ino)
}

function keep(bytes) {
  const name = createHash('sha1').update(bytes).digest('hex')
  blobs[name] ??= bytes.toString('base64')
  return name
}

function present({isDirectory, descriptor}) {
  const {size, mtimeMs, nlink} = fs.fstatSync(descriptor)
  if (!isDirectory) {
    const bytes = Buffer.alloc(size)
    fs.readSync(descriptor, bytes, 0, size, 0)
    return {blob: keep(bytes), modifiedAt: Math.floor(mtimeMs)}
  }
  const path = `/proc/self/fd/${descriptor}`
  const names = nlink === 0 ? [] : fs.readdirSync(path).sort()
  return new Map(names.map((name) => [name, nodeAt(join(path, name))]))
}

/** Each path with its content, or with null for a directory. `isWritten` says what reached the disk with no sync. */
function tree(isWritten, node = nodeAt(disk), path = '') {
  const content = isWritten(node) ? present(node) : node.synced
  if (!node.isDirectory) return [[path, content]]
  return [[path, null], ...[...content].flatMap(([name, child]) => tree(isWritten, child, join(path, name)))]
}

function cut(moment, isWritten) {
  const files = tree(isWritten)
  const key = JSON.stringify(files)
  if (!images.has(key)) images.set(key, {moment, files})
}

function cutBefore(moment) {
  cut(`before ${moment}, with only what was synced`, () => false)
  cut(`before ${moment}, with every name`, (node) => node.isDirectory)
}

/** Makes the call at once in either form, so that no other change overlaps an image. */
function watchChange(name, change, pathCount) {
  return (...args) => {
    const paths = args.slice(0, pathCount).map((path) => resolve(String(path)))
    if (isChanging || !paths[0].startsWith(`${disk}/`) || !fs.existsSync(paths[0])) return change(...args)
    const moment = [name, ...paths.map((path) => relative(disk, path))].join(' ')
    cutBefore(moment)
    isChanging = true
    try {
      change(...args)
    } finally {
      isChanging = false
    }
    const parents = paths.map((path) => nodeAt(dirname(path)))
    cut(`after ${moment}, which overtook all that was not synced`, (node) => parents.includes(node))
  }
}

/** A sync covers what was there when it began, and only once it has ended. */
function beginSync(descriptor) {
  const path = fs.readlinkSync(`/proc/self/fd/${descriptor}`)
  if (!`${path}/`.startsWith(`${disk}/`) || !fs.existsSync(path)) return () => {}
  const node = nodeAt(path)
  const content = present(node)
  return () => void (node.synced = content)
}

function watchSyncs() {
  for (const name of ['fsyncSync', 'fdatasyncSync']) fs[name] = (descriptor) => beginSync(descriptor)()
  const {open} = fs.promises
  fs.promises.open = async (...args) => {
    const handle = await open(...args)
    handle.sync = handle.datasync = async () => {
      const end = beginSync(handle.fd)
      await new Promise(setImmediate)
      end()
    }
    return handle
  }
}

function watchChanges() {
  for (const [name, pathCount] of Object.entries({rename: 2, link: 2, rm: 1, rmdir: 1, unlink: 1})) {
    const change = (fs[`${name}Sync`] = watchChange(name, fs[`${name}Sync`], pathCount))
    fs.promises[name] = async (...args) => change(...args)
  }
  const swap = watchChange('exchange', extensions.swapSync, 2)
  extensions.swapSync = (...paths) => {
    if (noExchange) throw Object.assign(new Error('EINVAL: injected fault'), {code: 'EINVAL', syscall: 'renameat2'})
    swap(...paths)
  }
  extensions.swap = async (...paths) => extensions.swapSync(...paths)
}

if (require('node:worker_threads').isMainThread) {
  tree((node) => (node.synced = present(node)))
  watchSyncs()
  watchChanges()
  require('node:module').syncBuiltinESMExports()
  process.on('exit', () => {
    cutBefore('exit')
    const [synced, written] = [tree(() => false), tree(() => true)]
    fs.writeFileSync(recordFile, JSON.stringify({blobs, images: [...images.values()], atExit: {synced, written}}))
  })
}
