// Writes fixtures/checkpoints with the built library. A released format's sample must never be written again.
import {cpSync, existsSync, mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {createCheckpoint, openState} from '../../dist/index.js'

const fixtures = join(import.meta.dirname, '..', '..', 'fixtures')
const [records, files] = ['format-1', 'format-1-kafka-streams'].map((name) => join(fixtures, 'checkpoints', name))
const deletes = join(fixtures, 'checkpoints', 'format-2')

// Manifests record their source as it was named, so it is named from a scratch directory.
const scratch = mkdtempSync(join(tmpdir(), 'statectl-fixture-'))
process.chdir(scratch)

const START = Date.UTC(2026, 0, 1)
const HOUR = 3_600_000
if (!existsSync(records)) await writeFormat1()
if (!existsSync(deletes)) await writeFormat2()
rmSync(scratch, {recursive: true})

async function writeFormat1() {
  const state = openState('bank')
  const accounts = state.timestamped('accounts', {partition: 0})
  const branches = state.keyValue('branches', {partition: 0})
  const rates = state.versioned('rates', {partition: 0, historyRetention: 720 * HOUR})
  const payments = state.window('payments-per-hour', {partition: 0, windowSize: HOUR})
  const logins = state.session('logins', {partition: 0})
  branches.put('north', 'Tromsø')
  for (let round = 0; round < 3; round++) {
    const time = START + round * HOUR
    for (let number = 0; number < (round === 0 ? 2000 : 10); number++) {
      accounts.put(`a-${String(number).padStart(4, '0')}`, JSON.stringify({balance: 100 * round + number}), time)
    }
    if (round === 2) accounts.delete('a-0010')
    rates.put('EUR', `1.0${round}`, time)
    payments.put('a-0001', String(round + 1), time)
    logins.put('a-0001', 'web', {start: time, end: time + 60_000})
    accounts.commit([{topic: 'transfers', partition: 0, offset: 2000 + 10 * round}])
    state.commit([{topic: 'audit', partition: 0, offset: 2n ** 60n + BigInt(round)}])
    await createCheckpoint('bank', records)
  }
  state.close()

  cpSync(join(fixtures, 'kafka-streams', 'half-upgraded'), 'kafka-streams', {recursive: true})
  await createCheckpoint('kafka-streams', files)
}

async function writeFormat2() {
  const state = openState('exchange')
  const rates = state.versioned('rates', {historyRetention: 720 * HOUR})
  rates.put('EUR', '1.00', START)
  rates.delete('EUR', START + HOUR)
  rates.delete('EUR', START + 3 * HOUR)
  rates.delete('DEM', START + 2 * HOUR)
  rates.put('NOK', '0.09', START)
  state.commit()
  state.close()
  await createCheckpoint('exchange', deletes)
}
