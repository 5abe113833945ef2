import {execFileSync, spawn} from 'node:child_process'
import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {existsSync, readFileSync} from 'node:fs'
import type {AddressInfo} from 'node:net'
import {join} from 'node:path'
import {vi} from 'vitest'
import {locate} from '../../src/backends/storage/locate.js'
import {mapConcurrently} from '../../src/lib/model/collections.js'
import {cacheDirectory} from './cache.js'
import {filesBelow} from './files.js'
import {freePort} from './ports.js'

export {startFaultProxy} from './fault-proxy.js'

export interface S3Server {
  readonly endpoint: string
  /** Makes an empty bucket, and gives its s3:// address. */
  newBucket(): Promise<string>
  /** Copies a directory's files to an s3:// address, as `aws s3 sync` would. */
  upload(directory: string, address: string): Promise<void>
  stop(): Promise<void>
}

/** Runs in this process. It ignores conditional writes. */
export async function startFauxqs(): Promise<S3Server> {
  const {buildApp} = await import('fauxqs')
  const app = buildApp({logger: false})
  await app.listen({host: '127.0.0.1', port: 0})
  return serverAt((app.server.address() as AddressInfo).port, async () => {
    app.server.closeAllConnections()
    await app.close()
  })
}

/** Built with Go on first use, so only for interoperability tests and benchmarks. */
export async function startGofakes3(): Promise<S3Server> {
  const directory = cacheDirectory('gofakes3')
  const program = join(directory, 'gofakes3')
  if (!existsSync(program)) {
    const env = {...process.env, GOBIN: directory}
    execFileSync('go', ['install', 'github.com/johannesboyne/gofakes3/cmd/gofakes3@v1.2.0'], {env, cwd: directory})
  }
  const port = await freePort()
  const child = spawn(program, ['-backend', 'memory', '-host', `127.0.0.1:${port}`, '-quiet'], {stdio: 'ignore'})
  const exited = once(child, 'exit')
  await vi.waitFor(async () => (await fetch(`http://127.0.0.1:${port}`)).text(), {timeout: 60_000, interval: 50})
  return serverAt(port, async () => {
    child.kill()
    await exited
  })
}

function serverAt(port: number, stop: () => Promise<void>): S3Server {
  const endpoint = `http://127.0.0.1:${port}`
  return {
    endpoint,
    stop,
    async newBucket() {
      const name = `bucket-${randomBytes(4).toString('hex')}`
      const response = await fetch(`${endpoint}/${name}`, {method: 'PUT'})
      if (!response.ok) throw new Error(`Cannot create a bucket: ${await response.text()}`)
      return `s3://${name}`
    },
    async upload(directory, address) {
      const target = await locate(address, {s3: {endpoint}})
      await mapConcurrently(filesBelow(directory), 8, (path) =>
        target.child(path).write(readFileSync(join(directory, path))),
      )
    },
  }
}
