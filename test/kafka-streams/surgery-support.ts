import {vi} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {StatectlError} from '../../src/lib/model/errors.js'
import {connect} from '../../src/lib/broker/connect.js'
import {fakeBroker} from '../broker/support.js'

/** The test file must `vi.mock` connect.js. Every address then leads to these logs. */
export function useBroker(...what: Parameters<typeof fakeBroker>) {
  const broker = {...fakeBroker(...what), close() {}}
  vi.mocked(connect).mockResolvedValue(broker)
  return broker
}

/** Keeps what was said. */
export function listening() {
  const said: string[] = []
  return {...silentContext(), said, note: (text) => void said.push(text), warn: (text) => void said.push(text)}
}

/** Fails the broker just after its `step`th change, which may be half of an append. Returns how to mend it. */
export function failAt(broker: ReturnType<typeof useBroker>, step: number) {
  const [{append}, {create, delete: remove}] = [broker, broker.admin]
  const counted =
    (work) =>
    async (...what) => {
      const result = await work(...what)
      if (--step === 0) throw new StatectlError('IO', 'The broker failed')
      return result
    }
  broker.append = counted((to, records) =>
    append(to, step === 1 ? records.slice(0, (records.length + 1) >> 1) : records),
  )
  Object.assign(broker.admin, {create: counted(create), delete: counted(remove)})
  return () => void (Object.assign(broker, {append}), Object.assign(broker.admin, {create, delete: remove}))
}
