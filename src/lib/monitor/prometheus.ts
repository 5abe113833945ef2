import {Counter, Gauge, Registry} from 'prom-client'
import {groupBy} from '../model/collections.js'
import type {LocationSample, RootSample, Sample, TableSample} from './sample.js'

export const PROMETHEUS_CONTENT_TYPE = Registry.PROMETHEUS_CONTENT_TYPE

const HELP = {
  up: '1 if the location could be opened.',
  disk_free_bytes: "Free space on the location's file system.",
  broker_up: '1 if the broker answered.',
  findings: 'Findings of the checks that need only metadata.',
  store_up: "1 if the table's metadata could be read.",
  store_running: '1 while the application runs or after a kill, when the files lack its latest writes.',
  store_disk_bytes: "Size of the table's files.",
  store_estimated_records: 'Records, as far as metadata tells.',
  store_tombstones: 'Deletes that are still in the files.',
  store_dead_ratio: 'Share of the table that compaction would drop.',
  store_offset: 'Offset that the table has stored for a topic partition.',
  store_lag_records: 'Committed records of the changelog that the table has not applied.',
  store_lag_on_disk_records:
    'While the application runs: what a start from its files would replay. Its own lag is less.',
  store_lag_is_bound: '1 if the backlog was too long to count, so that the true lag may be less.',
  store_operations_total: 'Operations since the writer opened the store.',
  store_operation_errors_total: 'Operations that failed since the writer opened the store.',
  store_operation_latency_seconds: "Latency of the writer's recent operations.",
  store_uncommitted_bytes: 'Writes that the writer has not yet committed.',
  checkpoint_duration_seconds: "How long the writer's last checkpoint took.",
  checkpoints: 'Checkpoints in the root.',
  checkpoints_bytes: 'Size of all that the checkpoints need.',
  checkpoint_spacing_seconds: 'Median time between complete checkpoints.',
  checkpoint_latest_bytes: 'Size of the newest complete checkpoint.',
  checkpoint_latest_timestamp_seconds: 'When the newest complete checkpoint was taken.',
  checkpoint_latest_age_seconds: 'Age of the newest complete checkpoint.',
}

type Labels = Record<string, string | number>

/** Labels name locations, stores and topics, never a key or a value. */
export async function prometheusText({time, locations, broker, findings}: Sample): Promise<string> {
  const series = new Series()
  for (const location of locations) addLocation(series, location, time)
  series.set('broker_up', {}, broker && Number(!broker.error))
  for (const severity of ['error', 'warning'])
    series.set('findings', {severity}, findings.filter((finding) => finding.severity === severity).length)
  return series.registry.metrics()
}

function addLocation(series: Series, {location, error, disk, tables, root, facts}: LocationSample, time: number): void {
  series.set('up', {location}, Number(!error))
  series.set('disk_free_bytes', {location}, disk?.freeBytes)
  series.set('checkpoint_duration_seconds', {location}, seconds(facts?.writer?.checkpointMs))
  for (const table of tables) addTable(series, location, table)
  if (root) addRoot(series, {location}, root, time)
}

function addTable(series: Series, location: string, table: TableSample): void {
  const labels = {location, application: table.application ?? '', store: table.store, partition: table.partition ?? ''}
  series.set('store_up', labels, Number(!table.error))
  series.set('store_running', labels, table.running && 1)
  series.set('store_disk_bytes', labels, table.diskBytes)
  series.set('store_estimated_records', labels, table.records)
  series.set('store_tombstones', labels, table.tombstones)
  series.set('store_dead_ratio', labels, table.deadShare)
  series.set('store_lag_records', labels, table.lag)
  series.set('store_lag_on_disk_records', labels, table.lagOnDisk)
  series.set('store_lag_is_bound', labels, table.lag === undefined ? undefined : Number(table.lagIsBound ?? false))
  series.set('store_uncommitted_bytes', labels, table.metrics?.uncommittedBytes)
  for (const [operation, {count, errors, latencyNs}] of Object.entries(table.metrics?.operations ?? {})) {
    series.set('store_operations_total', {...labels, operation}, count)
    series.set('store_operation_errors_total', {...labels, operation}, errors)
    for (const [statistic, nanoseconds] of Object.entries(latencyNs ?? {})) {
      series.set('store_operation_latency_seconds', {...labels, operation, statistic}, nanoseconds / 1e9)
    }
  }
  for (const {topic, partition, offset} of table.offsets) {
    // A negative offset is a marker for "unknown".
    series.set('store_offset', {...labels, topic, topic_partition: partition}, offset < 0 ? undefined : Number(offset))
  }
}

function addRoot(
  series: Series,
  labels: Labels,
  {checkpoints, bytes, latest, spacing}: RootSample,
  time: number,
): void {
  const byStatus = groupBy(checkpoints, ({status}) => status)
  for (const status of ['complete', 'incomplete', 'damaged', 'unsupported'] as const)
    series.set('checkpoints', {...labels, status}, byStatus.get(status)?.length ?? 0)
  const createdAt = latest?.createdAt ?? undefined
  series.set('checkpoints_bytes', labels, bytes)
  series.set('checkpoint_spacing_seconds', labels, seconds(spacing))
  series.set('checkpoint_latest_bytes', labels, latest?.bytes)
  series.set('checkpoint_latest_timestamp_seconds', labels, seconds(createdAt))
  series.set('checkpoint_latest_age_seconds', labels, seconds(createdAt && time - createdAt))
}

function seconds(milliseconds: number | undefined): number | undefined {
  return milliseconds === undefined ? undefined : milliseconds / 1000
}

/** Makes each metric when it first has a value, so that a figure that is not known is absent. */
class Series {
  readonly registry = new Registry()
  private readonly metrics = new Map<string, Counter | Gauge>()

  set(figure: keyof typeof HELP, labels: Labels, value: number | undefined): void {
    if (value === undefined) return
    let metric = this.metrics.get(figure)
    if (!metric) {
      const settings = {
        name: `statectl_${figure}`,
        help: HELP[figure],
        labelNames: Object.keys(labels),
        registers: [this.registry],
      }
      metric = figure.endsWith('_total') ? new Counter(settings) : new Gauge(settings)
      this.metrics.set(figure, metric)
    }
    if (metric instanceof Gauge) metric.set(labels, value)
    else metric.inc(labels, value)
  }
}
