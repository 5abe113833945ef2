import {attempt, BeyondLimit, Input, Malformed} from '../binary/input.js'
import {fieldOf, readJavaValue} from '../binary/java-objects.js'
import {kryoTypeOf} from '../kryo/serializer-snapshot.js'
import type {KryoSetting} from '../kryo/setting.js'
import {avroDecoder} from './avro-data.js'
import {opaque, scalar, type DataType, type Field} from './model.js'
import {outerClassOf, SIMPLE_TYPES} from './snapshot-classes.js'
import {sqlTypeOf, withFieldNames, type SqlType} from './sql-types.js'

const COMPOSITE_MARKER = 911108
const NESTED_MARKER = Buffer.from('001457fd00000001', 'hex')
const OPTIONAL_MAP_MARKER = 0x4f2c69a3d70
const MOST_DEPTH = 64

const UNKNOWN = opaque('unknown')

/**
 * Reads serializer snapshots. They have no length, so after one of an unknown class the position means nothing:
 * `isLost` is then set, and all that is still asked for is opaque.
 */
export class SnapshotReader {
  isLost = false

  constructor(
    private readonly input: Input,
    private readonly kryo: KryoSetting,
    private depth = 0,
  ) {}

  read(): DataType {
    if (this.isLost) return UNKNOWN
    const [className, version] = [this.input.utf(), this.input.i32()]
    let name = className
    try {
      if (++this.depth > MOST_DEPTH) throw new BeyondLimit(`a serializer nested over ${MOST_DEPTH} levels deep`)
      const type = this.body(className, version)
      if (type) return type
    } catch (error) {
      if (!(error instanceof Malformed)) throw error
      if (error instanceof BeyondLimit) name = error.message
    } finally {
      this.depth--
    }
    this.isLost = true
    return opaque(`custom(${name})`)
  }

  private body(className: string, version: number): DataType | undefined {
    const {input} = this
    const outerClass = outerClassOf(className)
    const simple = SIMPLE_TYPES.get(outerClass)
    if (simple) {
      if (version === 2) input.utf()
      return version === 2 || version === 3 ? simple : undefined
    }
    const known = this.ownLayout(outerClass, version)
    if (known) return known
    input.expect(COMPOSITE_MARKER, 'a composite serializer')
    return this.composite(outerClass, input.i32()) ?? this.unknownComposite(className)
  }

  private ownLayout(outerClass: string, version: number): DataType | undefined {
    const {input} = this
    switch (outerClass) {
      case 'api.java.typeutils.runtime.PojoSerializerSnapshot': {
        if (version > 2) return undefined
        const [name, fields] = [input.utf(), this.fields()]
        return {kind: 'pojo', name, fields, registeredSubclasses: this.fields(), otherSubclasses: this.fields()}
      }
      case 'api.java.typeutils.runtime.kryo.KryoSerializerSnapshot':
        return kryoTypeOf(input.utf(), [this.optionalMap(), this.optionalMap(), this.optionalMap()], this.kryo)
      case 'api.common.typeutils.base.EnumSerializer':
        return version > 3 ? undefined : {kind: 'enum', name: input.utf(), constants: input.list(() => input.utf())}
      case 'formats.avro.typeutils.AvroSerializerSnapshot':
        return version === 2 || version === 3 ? this.avro(version) : undefined
      default:
        return this.sql(outerClass.replace(/^table\.runtime\.typeutils\./, 'sql:'), version)
    }
  }

  private sql(serializer: string, version: number): DataType | undefined {
    const {input} = this
    const logicalType = (): SqlType => sqlTypeOf(readJavaValue(input))
    const sql = (type: SqlType, serializersAfter = 0): DataType => {
      input.items(serializersAfter, readJavaValue)
      return {kind: 'sql', type}
    }
    if (version > (serializer === 'sql:RowDataSerializer' ? 4 : 3)) return undefined
    switch (serializer) {
      case 'sql:RowDataSerializer': {
        const fields = input.list(logicalType)
        const names = version === 4 && input.bool() ? fields.map(() => input.utf()) : undefined
        // The logical types say all that is needed, so a row is readable even where its nested snapshots are not.
        this.isLost = attempt(() => this.nested()) === undefined || this.isLost
        return sql({kind: 'row', fields, names})
      }
      case 'sql:BinaryRowDataSerializer':
        input.i32()
        return scalar('bytes')
      case 'sql:TimestampDataSerializer':
        return sql({kind: 'timestamp', precision: input.i32(), isInstant: false})
      case 'sql:DecimalDataSerializer':
        return sql({kind: 'decimal', precision: input.i32(), scale: input.i32()})
      case 'sql:ArrayDataSerializer':
        return sql({kind: 'array', element: logicalType()}, 1)
      case 'sql:MapDataSerializer':
        return sql({kind: 'map', key: logicalType(), value: logicalType()}, 2)
      case 'sql:SortedMapSerializerSnapshot':
        readJavaValue(input)
        return this.pair('map')
      default:
        return undefined
    }
  }

  private composite(outerClass: string, outerVersion: number): DataType | undefined {
    const {input} = this
    switch (outerClass) {
      case 'api.common.typeutils.base.ListSerializerSnapshot':
      case 'runtime.state.ArrayListSerializerSnapshot':
        return {kind: 'list', element: this.nested(1)[0]}
      case 'api.common.typeutils.base.SetSerializerSnapshot':
        return {kind: 'set', element: this.nested(1)[0]}
      case 'streaming.runtime.streamrecord.StreamElementSerializer':
        return {kind: 'stream-element', element: this.nested(1)[0]}
      case 'api.common.typeutils.base.MapSerializerSnapshot':
        return this.pair('map')
      case 'streaming.api.operators.TimerSerializerSnapshot':
        return this.pair('timer')
      case 'runtime.state.ttl.TtlStateFactory':
      case 'runtime.state.v2.ttl.TtlStateFactory':
        return {kind: 'ttl', element: this.nested(2)[1]}
      case 'api.common.typeutils.base.GenericArraySerializerSnapshot':
        input.utf()
        return {kind: 'array', element: this.nested(1)[0]}
      case 'api.java.typeutils.runtime.TupleSerializerSnapshot':
        input.utf()
        return {kind: 'tuple', fields: this.nested()}
      case 'api.java.typeutils.runtime.RowSerializer':
        return {kind: 'row', hasRowKind: outerVersion >= 4 ? input.bool() : outerVersion === 3, fields: this.nested()}
      case 'api.java.typeutils.runtime.NullableSerializer':
        return {kind: 'nullable', padding: input.i32(), element: this.nested(1)[0]}
      case 'table.runtime.typeutils.ExternalSerializer': {
        const logicalType = fieldOf(readJavaValue(input), 'logicalType')
        input.bool()
        const [stored] = this.nested(1)
        return stored.kind === 'sql' ? {kind: 'sql', type: withFieldNames(stored.type, logicalType)} : stored
      }
      default:
        return undefined
    }
  }

  /** Its values stay opaque, but its nested snapshots show where it ends. */
  private unknownComposite(className: string): DataType | undefined {
    const {input} = this
    const nested = input.bytes.subarray(0, input.end).indexOf(NESTED_MARKER, input.at)
    if (nested < 0) return undefined
    input.at = nested
    this.nested()
    return opaque(`custom(${className})`)
  }

  private pair(kind: 'map' | 'timer'): DataType {
    const [key, value] = this.nested(2)
    return {kind, key, value}
  }

  private nested(count?: number): DataType[] {
    const {input} = this
    if (!input.slice(NESTED_MARKER.length).equals(NESTED_MARKER)) throw new Malformed('lacks its nested serializers')
    const children = input.list(() => this.read())
    if (children.length !== (count ?? children.length)) throw new Malformed('has too few or too many serializers')
    return children
  }

  private avro(version: number): DataType {
    const text = (): string => (version === 2 ? this.input.utf() : (this.input.string() ?? ''))
    const [name, schema] = [text(), text()]
    return attempt(() => avroDecoder(schema)) ? {kind: 'avro', name, schema} : opaque(`avro(${name})`)
  }

  /** Each has a length here, so an unknown one costs no more than itself. */
  private fields(): Field[] {
    return this.optionalMap().map(({name, value}) => ({
      name,
      type: value ? new SnapshotReader(new Input(value), this.kryo, this.depth).read() : UNKNOWN,
    }))
  }

  private optionalMap(): {name: string; value: Buffer | undefined}[] {
    const {input} = this
    if (input.i64() !== OPTIONAL_MAP_MARKER) throw new Malformed('lacks the marker of a map of serializers')
    return input.list(() => {
      const name = input.utf()
      if (input.bool()) input.block()
      return {name, value: input.bool() ? input.block() : undefined}
    })
  }
}
