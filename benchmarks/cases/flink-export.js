import assert from 'node:assert/strict'
import {createReadStream, rmSync} from 'node:fs'
import {open} from 'node:fs/promises'
import {delimiter, join} from 'node:path'
import {classPathOf, jvmOptions} from '../../test/interop/flink/flink.js'
import {outputOf, startJvm} from '../../test/interop/kafka/java.js'
import {statectl} from '../support/bench.js'
import {cached} from '../support/datasets.js'
import {flinkProgram, latestIn, MOST_KEYS, RELEASE, savepointOf} from '../support/flink.js'

export default async function (bench) {
  const keys = Math.min(bench.records, MOST_KEYS)
  const work = join(bench.scratch, 'flink')
  const classPath = await classPathOf(RELEASE)
  const output = join(bench.scratch, 'state.ndjson')
  const writingEveryKey = async (command) => {
    const result = await bench.measure(command)
    assert.equal(await linesOf(output), keys)
    const start = Buffer.alloc(1000)
    await open(output).then((file) => file.read(start).finally(() => file.close()))
    assert.doesNotMatch(start.toString(), /\$hex/)
    rmSync(output)
    return result
  }
  const compare = async (what, savepoint, {flags, peer, atMost}) => {
    const java = await flinkProgram(bench, ...peer(savepoint))
    await bench.compare(`export of a savepoint with ${keys} ${what} against the State Processor API`, {
      ours: () => writingEveryKey(statectl('export', savepoint, output, '--store', 'customers/profile', ...flags)),
      peer: () => writingEveryKey(['sh', '-c', 'exec "$@" > "$0"', output, ...java]),
      atMost,
      megabytesAtMost: 300,
    })
  }

  await compare('POJOs', await savepointOf(bench, keys), {
    flags: [],
    peer: (savepoint) => ['Scan', savepoint, 'hashmap', 'ndjson'],
    atMost: 0.2,
  })

  const kryo = await cached(`flink-kryo-savepoint-${keys}`, (directory) =>
    outputOf(
      startJvm(classPath, ['-Xmx1g', ...jvmOptions(work), 'shop.KryoScan', 'write', String(keys), directory]),
      'KryoScan',
    ),
  )
  await compare('Kryo values', await latestIn(bench, kryo), {
    flags: ['--jar', classPath.split(delimiter)[0]],
    peer: (savepoint) => ['KryoScan', 'read', savepoint],
    atMost: 0.3,
  })
}

async function linesOf(file) {
  let lines = 0
  for await (const chunk of createReadStream(file)) {
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  }
  return lines
}
