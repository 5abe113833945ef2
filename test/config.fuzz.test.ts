import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {loadConfigFile} from '../src/lib/operations/config-file.js'
import {thresholdsOf} from '../src/lib/monitor/thresholds.js'
import {scratchDirectory} from './support/files.js'
import {fuzzBytes} from './support/fuzz.js'

function load(content: string | Buffer, path = join(scratchDirectory(), 'config.json')) {
  writeFileSync(path, content)
  return thresholdsOf(loadConfigFile(path))
}

it('reads a changed config file, or refuses it by name', () => {
  const path = join(scratchDirectory(), 'config.json')
  const config = {
    stores: {'a*': {keyCodec: 'long'}},
    s3: {pathStyle: true},
    uids: ['a'],
    thresholds: {staleTaskAfter: '1h30m', skewRatio: 2},
  }
  const expected = expect.objectContaining({staleTaskAfter: 5_400_000, skewRatio: 2})
  return fuzzBytes(Buffer.from(JSON.stringify(config)), 200, (bytes) => load(bytes, path), {expected})
})

it.each([
  ['{\n"uids": [],\n}', /line 3: a comma follows the last item$/],
  ['{\n// why\n}', /line 2: JSON has no comments$/],
  ['{\n"schemaRegistry": http://me:secret@host}', /line 2: (?!.*secret)/],
  ['\n', /is empty$/],
])('names the fault in %j', (content, message) => expect(() => load(content)).toThrow(message))
