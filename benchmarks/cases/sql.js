import assert from 'node:assert/strict'
import {statectl} from '../support/bench.js'
import {jsonState} from '../support/datasets.js'

export default async function (bench) {
  const state = await jsonState(bench.records)
  const scan = statectl('scan', state, '--format', 'ndjson')
  const compare = async (title, ours, jqArguments) => {
    const answers = []
    const run = (command) => async () => {
      const result = await bench.measure(command, {capture: true})
      answers.push(result.stdout)
      return result
    }
    const peer = ['bash', '-o', 'pipefail', '-c', `"$@" | jq ${jqArguments}`, 'bash', ...scan]
    // jq is slow, so once is enough.
    await bench.compare(title, {ours: run(ours), peer: run(peer), atMost: 0.4, megabytesAtMost: 600, runs: 1})
    assert.ok(answers[0] === answers[1], `${title}: the answers differ`)
  }
  await compare(
    'sql, a filter and group, against scan | jq',
    statectl(
      ...['sql', state, '--format', 'ndjson'],
      'select value.status, count(*) as n from orders where value.cents > 5000 group by 1 order by 1',
    ),
    `-nc 'reduce (inputs.value | select(.cents > 5000)) as $v ({}; .[$v.status] += 1) | to_entries | sort_by(.key)[] | {status: .key, n: .value}'`,
  )
  await compare(
    'scan --where against scan | jq',
    [...scan, '--where', "value.cents > 8000 and value.status = 'paid'"],
    `-c 'select(.value.cents > 8000 and .value.status == "paid")'`,
  )
}
