import {commandLine} from '../../model/shell.js'
import type {DemoStep} from '../../demo/index.js'
import {paint, printable} from '../terminal.js'

export function stepView({purpose, args: [command, ...words]}: DemoStep): string {
  return `${paint('dim', `# ${purpose}`)}\n${paint('bold', printable(`$ ${commandLine(command, ...words)}`))}`
}

export function nextStepsView(steps: readonly DemoStep[], isInstalled: boolean): string {
  const how = isInstalled ? [] : ['From a clone, run "npm link" once, or type "npx statectl" for "statectl".']
  return [paint('bold', 'Try these next.'), ...how, '', ...steps.map(stepView)].join('\n')
}
