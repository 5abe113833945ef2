import {render, type Instance} from 'ink'
import type {Browser, Sample} from '../../monitor/index.js'
import {AlternateScreen} from './alternate-screen.js'
import {Dashboard} from './dashboard.js'
import {Frame} from './frame.js'

/** Shows samples until the user quits or they fail. However the process ends, the terminal is given back. */
export async function watchOnScreen(samples: AsyncIterable<Sample>, browser: Browser): Promise<void> {
  const screen = new AlternateScreen(process.stdout)
  // In debug mode Ink writes each frame whole, and moves no cursor.
  const settings = {
    stdout: screen as NodeJS.WritableStream as NodeJS.WriteStream,
    debug: true,
    exitOnCtrlC: false,
    patchConsole: false,
  }
  const interrupt = (): void => void process.kill(process.pid, 'SIGINT')
  let ink: Instance | undefined

  const draw = (): void => {
    const frame = (
      <Frame lines={dashboard.frame(screen.size)} onKey={(key) => dashboard.press(key)} onInterrupt={interrupt} />
    )
    if (ink) ink.rerender(frame)
    else ink = render(frame, settings)
  }
  const leave = (): void => {
    screen.leave()
    ink?.unmount()
  }
  // A sample or a diff may be waiting on a slow network, and holds nothing that needs closing.
  const dashboard = new Dashboard(browser, draw, () => process.exit())

  process.prependOnceListener('exit', leave)
  process.stdout.on('resize', () => {
    screen.clear()
    draw()
  })
  try {
    draw()
    for await (const sample of samples) dashboard.show(sample)
  } finally {
    leave()
  }
}
