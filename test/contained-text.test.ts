import {expect, it} from 'vitest'
import {containedText} from '../src/lib/bytes/contained-text.js'
import {valueCell} from '../src/lib/ui/views/values.js'
import {succeed} from './support/cli.js'
import {fixture} from './support/files.js'

const hex = (text: string) => Buffer.from(text).toString('hex')

it.each([
  [`0006${hex('orders')}0000ff${hex('café-17')}`, '…orders…café-17'],
  [hex('red\x1b[31m alert\n'), '…[31m alert…'],
  [`00${hex('a%;~')}01${hex('abc')}`, undefined],
])('finds the text in %s', (digits, text) => expect(containedText(digits)).toBe(text))

it('puts it before the digits, at any depth', () => {
  const digits = `00${hex('hello')}`
  expect(valueCell([1, {body: {$hex: digits}}, {$hex: '00'}])).toBe(
    `[1,{"body":{"$text":"…hello","$hex":"${digits}"}},{"$hex":"00"}]`,
  )
})

it('shows it in tables only', async () => {
  const scan = ['scan', fixture('flink-connectors', 'sinks'), '--store', 'kafka-out/*', '--value-codec', 'long']
  expect((await succeed(scan)).stdout).toContain('{"$text":"…sinks-tx…sinks-tx-0-1…"')
  expect(Object.keys((await succeed([...scan, '--format', 'ndjson'])).rows[0].value)).toEqual(['$hex'])
})
