import type {JavaClass} from './class-file.js'
import {classType, OBJECT, parseFieldType} from './signatures.js'

// What a job's jar leaves out: the classes of the JDK, of Flink and of Scala that are found in state.

export type Container = 'list' | 'set' | 'map'

export const FLINK_TUPLE = /^org\.apache\.flink\.api\.java\.tuple\.Tuple(\d\d?)$/
export const BYTE_BUFFER = 'java.nio.HeapByteBuffer'
export const ENUM = 'java.lang.Enum'
export const RECORD = 'java.lang.Record'

const FINAL = new Set(
  Object.entries({
    'java.lang':
      'Boolean Byte Character Class Double Float Integer Long Short StackTraceElement String StringBuffer StringBuilder Void',
    'java.util':
      'Currency HexFormat Locale Optional OptionalDouble OptionalInt OptionalLong SplittableRandom StringJoiner UUID regex.Matcher regex.Pattern',
    'java.time':
      'Duration Instant LocalDate LocalDateTime LocalTime MonthDay OffsetDateTime OffsetTime Period Year YearMonth ZoneOffset ZonedDateTime format.DateTimeFormatter temporal.ValueRange temporal.WeekFields zone.ZoneRules',
    java: 'math.MathContext net.HttpCookie net.Inet4Address net.Inet6Address net.URI net.URL nio.ByteOrder',
    'org.apache.flink': 'types.Row',
    scala: 'Some Symbol util.Left util.Right collection.immutable.Vector collection.mutable.ListBuffer',
  }).flatMap(([place, names]) => names.split(' ').map((name) => `${place}.${name}`)),
)

const ENUMS: Record<string, string> = {
  'java.time.DayOfWeek': 'MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY',
  'java.time.Month': 'JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER',
  'java.time.temporal.ChronoUnit':
    'NANOS MICROS MILLIS SECONDS MINUTES HOURS HALF_DAYS DAYS WEEKS MONTHS YEARS DECADES CENTURIES MILLENNIA ERAS FOREVER',
  'java.util.concurrent.TimeUnit': 'NANOSECONDS MICROSECONDS MILLISECONDS SECONDS MINUTES HOURS DAYS',
  'java.math.RoundingMode': 'UP DOWN CEILING FLOOR HALF_UP HALF_DOWN HALF_EVEN UNNECESSARY',
  'java.util.Comparators$NaturalOrderComparator': 'INSTANCE',
  'org.apache.flink.types.RowKind': 'INSERT UPDATE_BEFORE UPDATE_AFTER DELETE',
}

const STRING = 'Ljava/lang/String;'
const [DATE, TIME, DATE_TIME, OFFSET] = ['LocalDate', 'LocalTime', 'LocalDateTime', 'ZoneOffset'].map(
  (name) => `Ljava/time/${name};`,
)
const ENTRY = 'K V key:TK; value:TV;'

/** Type variables, then each field with its signature. They are the same from Java 8 to 21. */
const FIELDS: Record<string, string> = {
  [OBJECT]: '',
  [RECORD]: '',
  'java.lang.Number': '',
  'java.lang.String$CaseInsensitiveComparator': '',
  'java.io.File': `path:${STRING}`,
  'java.math.MathContext': 'precision:I roundingMode:Ljava/math/RoundingMode;',
  'java.net.URL': `authority:${STRING} file:${STRING} hashCode:I host:${STRING} port:I protocol:${STRING} ref:${STRING}`,
  [BYTE_BUFFER]:
    'address:J bigEndian:Z capacity:I hb:[B isReadOnly:Z limit:I mark:I nativeByteOrder:Z offset:I position:I',
  'java.time.Duration': 'nanos:I seconds:J',
  'java.time.Instant': 'nanos:I seconds:J',
  'java.time.LocalDate': 'day:S month:S year:I',
  'java.time.LocalDateTime': `date:${DATE} time:${TIME}`,
  'java.time.LocalTime': 'hour:B minute:B nano:I second:B',
  'java.time.MonthDay': 'day:I month:I',
  'java.time.OffsetDateTime': `dateTime:${DATE_TIME} offset:${OFFSET}`,
  'java.time.OffsetTime': `offset:${OFFSET} time:${TIME}`,
  'java.time.Period': 'days:I months:I years:I',
  'java.time.Year': 'year:I',
  'java.time.YearMonth': 'month:I year:I',
  'java.time.ZoneOffset': 'totalSeconds:I',
  'java.time.ZoneRegion': `id:${STRING}`,
  'java.time.ZonedDateTime': `dateTime:${DATE_TIME} offset:${OFFSET} zone:Ljava/time/ZoneId;`,
  'java.util.AbstractMap$SimpleEntry': ENTRY,
  'java.util.AbstractMap$SimpleImmutableEntry': ENTRY,
  'java.util.KeyValueHolder': ENTRY,
  'java.util.Collections$ReverseComparator': '',
  'java.util.Collections$ReverseComparator2': 'T cmp:Ljava/util/Comparator<TT;>;',
  'java.util.Comparators$NullComparator': 'T nullFirst:Z real:Ljava/util/Comparator<TT;>;',
  'java.util.DoubleSummaryStatistics': 'count:J max:D min:D simpleSum:D sum:D sumCompensation:D',
  'java.util.IntSummaryStatistics': 'count:J max:I min:I sum:J',
  'java.util.LongSummaryStatistics': 'count:J max:J min:J sum:J',
  'java.util.Optional': 'T value:TT;',
  'java.util.OptionalDouble': 'isPresent:Z value:D',
  'java.util.OptionalInt': 'isPresent:Z value:I',
  'java.util.OptionalLong': 'isPresent:Z value:J',
  'java.util.Random': 'haveNextNextGaussian:Z nextNextGaussian:D seed:Ljava/util/concurrent/atomic/AtomicLong;',
  'java.util.SplittableRandom': 'gamma:J seed:J',
  'java.util.concurrent.atomic.AtomicBoolean': 'value:I',
  'java.util.concurrent.atomic.AtomicInteger': 'value:I',
  'java.util.concurrent.atomic.AtomicIntegerArray': 'array:[I',
  'java.util.concurrent.atomic.AtomicLong': 'value:J',
  'java.util.concurrent.atomic.AtomicLongArray': 'array:[J',
  'java.util.concurrent.atomic.AtomicReference': 'V value:TV;',
  'java.util.concurrent.atomic.AtomicReferenceArray': 'E array:[Ljava/lang/Object;',
  'java.util.concurrent.atomic.DoubleAdder': '',
  'java.util.concurrent.atomic.LongAdder': '',
  'java.util.concurrent.locks.ReentrantLock': 'sync:Ljava/util/concurrent/locks/ReentrantLock$Sync;',
  'java.util.concurrent.locks.ReentrantLock$FairSync': 'state:I',
  'java.util.concurrent.locks.ReentrantLock$NonfairSync': 'state:I',
  'org.apache.flink.api.java.tuple.Tuple': '',
  'org.apache.flink.streaming.api.windowing.windows.TimeWindow': 'end:J start:J',
  'org.apache.flink.types.Row':
    `fieldByName:Ljava/util/Map<${STRING}Ljava/lang/Object;>; fieldByPosition:[Ljava/lang/Object; ` +
    `kind:Lorg/apache/flink/types/RowKind; positionByName:Ljava/util/LinkedHashMap<${STRING}Ljava/lang/Integer;>;`,
}

export function builtInClass(name: string): JavaClass | undefined {
  const isEnum = Object.hasOwn(ENUMS, name)
  const layout = isEnum ? '' : Object.hasOwn(FIELDS, name) ? FIELDS[name] : tupleLayout(name)
  if (layout === undefined) return undefined
  const words = layout.split(' ').filter(Boolean)
  return {
    name,
    isFinal: isEnum || FINAL.has(name),
    parent: classType(isEnum ? ENUM : OBJECT),
    interfaces: [],
    variables: words.filter((word) => !word.includes(':')),
    fields: words
      .filter((word) => word.includes(':'))
      .map((word) => {
        const [field, signature] = word.split(':')
        const type = parseFieldType(signature)
        return {name: field, erased: type.kind === 'class' ? type.name : OBJECT, type, isSynthetic: false}
      }),
    constants: isEnum ? ENUMS[name].split(' ') : [],
    instructsKryo: false,
  }
}

/** Undefined for a class that only a jar can tell of. */
export function isFinalBuiltIn(name: string): boolean | undefined {
  if (FINAL.has(name) || Object.hasOwn(ENUMS, name)) return true
  return /^(java|scala)\./.test(name) || builtInClass(name) ? false : undefined
}

/** The JDK names its collections, and their interfaces, for what they are. */
export function containerOf(name: string): Container | undefined {
  if (!/^java\.util\.(concurrent\.)?[A-Z]/.test(name) || name === 'java.util.BitSet') return undefined
  if (/(Set(12|N|View|FromMap)?|AbstractMap\$1)$/.test(name)) return 'set'
  if (/(Map(1|N|View)?|Hashtable|Properties)$/.test(name)) return 'map'
  const isList = /(List(12|N|View)?|Deque|Queue|Vector|Stack|Collection|Values(View)?|AbstractMap\$2)$/.test(name)
  return isList ? 'list' : undefined
}

function tupleLayout(name: string): string | undefined {
  const arity = FLINK_TUPLE.exec(name)?.[1]
  return arity && Array.from({length: Number(arity)}, (_, index) => `T${index} f${index}:TT${index};`).join(' ')
}
