import type {Engine} from '../model/engine.js'
import {arkflow} from './arkflow/index.js'
import {flink, flinkFurtherDown} from './flink/index.js'
import {foreignDatabases} from './foreign/index.js'
import {copiedKafkaStore, kafkaStreams} from './kafka-streams/index.js'
import {kafkaChangelogs} from './kafka-streams/changelogs/index.js'
import {laminarDb} from './laminardb/index.js'
import {plainRocksDb} from './rocksdb/index.js'
import {ownCheckpoints} from './statectl/checkpoint/index.js'
import {ownStores} from './statectl/store/index.js'

export const STORE_ENGINE: string = ownStores.name

/** Asked in this order, so a format that wraps another comes before it. */
export const ENGINES: readonly Engine[] = [
  ownStores,
  ownCheckpoints,
  kafkaStreams,
  copiedKafkaStore,
  kafkaChangelogs,
  plainRocksDb,
  flink,
  arkflow,
  laminarDb,
  foreignDatabases,
  flinkFurtherDown,
]
