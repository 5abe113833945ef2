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

/** How a key or value is shown and typed. */
export interface Codec {
  /** As `--key-codec` and `--value-codec` spell it, or a short type name for a format's own types. */
  readonly name: string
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
  /** The codec for one table, given some of its items: a schema's bytes come bare or in a frame that names it. */
  adapt?(sample: readonly Item[]): Promise<Codec>
  /**
   * Set where bytes do not sort as keys do, so that keys are compared as decoded.
   * 'seek': `encode` gives the only bytes that a key can have. 'scan': it may have others.
   */
  readonly lookup?: 'seek' | 'scan'
}
