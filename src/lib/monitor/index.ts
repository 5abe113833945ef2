import type * as Server from './metrics-server.js'
import type * as Prometheus from './prometheus.js'

export {Browser} from './browse.js'
export {deadShareOf} from './checks.js'
export {diagnose, type Diagnosis} from './doctor.js'
export {samplesOf} from './pace.js'
export type {LocationSample, RootSample, Sample, TableSample} from './sample.js'
export {failuresOf, Sampler, warnOfRunning} from './sampler.js'
export {thresholdsOf} from './thresholds.js'

// These load Prometheus' client, which the other commands do without.
export const prometheusText: typeof Prometheus.prometheusText = async (sample) =>
  (await import('./prometheus.js')).prometheusText(sample)
export const serveMetrics: typeof Server.serveMetrics = async (...what) =>
  (await import('./metrics-server.js')).serveMetrics(...what)
