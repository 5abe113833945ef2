// Runs the commands whose start-up matters most, and saves what V8 compiled for them. See src/lib/ui/launch.ts.
import {join} from 'node:path'
import {loadProgram} from '../dist/launch.js'

const shop = join(import.meta.dirname, '..', 'fixtures', 'kafka-streams', 'shop')
const {start, saveBytecode} = loadProgram()
for (const argv of [
  ['--help'],
  ['ls', shop],
  ['get', shop, 'c-17', '--store', 'customers'],
  ['inspect', shop, '--store', 'customers', '--json'],
]) {
  await start(argv)
}
saveBytecode()
