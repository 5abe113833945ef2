import {refused, usage} from '../model/errors.js'
import {canAsk, confirm} from './confirm.js'

/** Asks before a write to an application's state, unless --yes has answered. */
export class Consent {
  /** The user has seen the plan. */
  wasAsked = false

  constructor(private readonly flags: {readonly yes?: boolean; readonly records?: string}) {}

  for<Plan>(view: (plan: Plan) => string): (plan: Plan) => Promise<void> {
    return async (plan) => {
      if (this.flags.yes) return
      const input = {readsInput: this.flags.records === '-'}
      if (!canAsk(input)) {
        const message = 'A write to a changelog needs your consent, and there is no terminal to ask on'
        throw usage(message, 'See the change with --dry-run, then add --yes.')
      }
      process.stderr.write(`\n${view(plan)}\n\n`)
      this.wasAsked = true
      if (!(await confirm('Write this to the changelog?', input))) throw refused('Nothing was written')
    }
  }
}
