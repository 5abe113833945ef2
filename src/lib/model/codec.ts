import type {Json} from './json.js'

/** Where JSON is printed. Setting `length` back takes back what followed. */
export interface JsonOutput {
  length: number
  append(bytes: Uint8Array): void
  text(text: string): void
  /** A safe integer that is not negative. */
  digits(value: number): void
  /** Prints a JSON string and returns true if the bytes are ASCII that needs no escape; else prints nothing. */
  quotedPlainText(source: Buffer, start: number, end: number): boolean
}

/** A key or value. `frame` is what a record's header says of its schema, in place of a frame before the bytes. */
export interface Item {
  readonly bytes: Buffer
  readonly frame?: Buffer
}

/** What a codec decodes to, as plain data. Any of them may also be null. 'any': it may differ from record to record. */
export type ValueType =
  | {readonly kind: 'any' | 'string' | 'boolean' | 'integer' | 'float'}
  /** A number that keeps its digits, as a string or as `RawJson`. */
  | {readonly kind: 'decimal'}
  | {readonly kind: 'tuple'; readonly items: readonly ValueType[]}
  | {readonly kind: 'list'; readonly item: ValueType}
  | {readonly kind: 'record'; readonly fields: readonly (readonly [name: string, type: ValueType])[]}

export const ANY: ValueType = {kind: 'any'}

/**
 * Where a codec comes from, as exports record it. 'plain': its name is enough to get the bytes back anywhere.
 * 'format': an engine's own type. 'stored': such a type, as our stores keep it in JSON.
 */
export type CodecFamily =
  | 'plain'
  | 'format'
  | 'stored'
  | 'custom'
  | 'list'
  | 'packed'
  | 'time-windowed'
  | 'session-windowed'
  | 'avro'
  | 'protobuf'
  | 'registry'
  | 'confluent'

/** How a key or value is shown and typed. Code tells codecs apart by what they say of themselves, never by `name`. */
export interface Codec {
  /** As `--key-codec` and `--value-codec` spell it, or a short type name for a format's own types. */
  readonly name: string
  readonly family: CodecFamily
  readonly type: ValueType
  /** Set where what is shown is the bytes themselves: as UTF-8 text, as JSON text, or in hex digits. */
  readonly verbatim?: 'text' | 'json' | 'hex'
  /** Set where a key is a row whose fields have names, by which it may be typed too. */
  readonly fieldNames?: readonly string[]
  /** Set where Kafka's list serde knows the size of each item, and so writes none. */
  readonly sizeInList?: number
  /** Undefined when the bytes do not fit. Never throws on bad bytes, but TooLarge for want of memory. */
  decode(bytes: Buffer, frame?: Buffer): Json | undefined
  /** A quicker way to the JSON of what `decode` gives. Returns false, having printed nothing, where it cannot. */
  writeJson?(bytes: Buffer, start: number, end: number, output: JsonOutput): boolean
  /** The bytes of a key or value typed on the command line. Throws USAGE when the text does not fit. */
  encode?(text: string): Buffer
  /** Awaited with each batch's keys or values, or their frames, before they are decoded, to fetch the schemas that they name. */
  prepare?(items: Iterable<Buffer>): Promise<void>
  /** Says why the bytes just decoded did not fit, in words that many records share, such as "schema id 7 is not in the registry". */
  explain?(bytes: Buffer, frame?: Buffer): string | undefined
  /** Set where `decode` may give only a part of a key, and the rest as bytes. Whether it has just read all of this one. */
  isReadable?(bytes: Buffer): boolean
  /** What the user should know of all that it has decoded, such as a class that it lacked. */
  notes?(): readonly string[]
  /** The codec for one table, given some of its items: a schema's bytes come bare or in a frame that names it. */
  adapt?(sample: readonly Item[]): Promise<Codec>
  /**
   * Set where bytes do not sort as keys do, so that keys are compared as decoded.
   * 'seek': `encode` gives the only bytes that a key can have. 'scan': it may have others.
   */
  readonly lookup?: 'seek' | 'scan'
  /**
   * Set where a key packs the application's own with more. That one, typed alone, finds each key that has it in `field`.
   * `prefixOf` gives the bytes that all of those start with.
   */
  readonly innerKey?: {readonly field: string; prefixOf?(text: string): Buffer | undefined}
}
