import type {Json, JsonObject} from '../../../model/json.js'

/** Where a source stands, or something that a sink still owes. */
export interface Finding extends JsonObject {
  readonly connector: string
  readonly kind: string
}

/** A connector's state as plain data, and what `checkpoints show` says of it. */
export interface Reading {
  readonly value: Json
  readonly findings: readonly Finding[]
}
