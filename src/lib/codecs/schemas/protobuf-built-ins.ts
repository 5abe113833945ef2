import {readFileSync} from 'node:fs'
import {createRequire} from 'node:module'

// Confluent's serializers know these files, so a registry lists no reference to them.

/** Fields that are numbered in the order given. */
const numbered = (...fields: string[]): string => fields.map((field, index) => `${field} = ${index + 1};`).join(' ')
const all = (type: string, names: string): string[] => names.split(' ').map((name) => `${type} ${name}`)
const message = (name: string, ...fields: (string | string[])[]): string =>
  `message ${name} {${numbered(...fields.flat())}}`
const enumeration = (name: string, zero: string, names: string): string =>
  `enum ${name} {${zero}_UNSPECIFIED = 0; ${numbered(...names.split(' '))}}`

const FILES: Record<string, string | undefined> = {
  'confluent/meta':
    message('Meta', 'string doc', 'map<string, string> params', 'repeated string tags', 'repeated Rule rules') +
    message('Rule', all('string', 'name doc expr sql')),
  'confluent/type/decimal': message('Decimal', 'bytes value', 'uint32 precision', 'int32 scale'),
  'confluent/type/variant': message('Variant', all('bytes', 'metadata value')),
  'google/type/calendar_period': enumeration(
    'CalendarPeriod',
    'CALENDAR_PERIOD',
    'DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR',
  ),
  'google/type/color': `import "google/protobuf/wrappers.proto";
    ${message('Color', all('float', 'red green blue'), 'google.protobuf.FloatValue alpha')}`,
  'google/type/date': message('Date', all('int32', 'year month day')),
  'google/type/datetime': `import "google/protobuf/duration.proto";
    message DateTime {
      ${numbered(...all('int32', 'year month day hours minutes seconds nanos'))}
      oneof time_offset {google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9;}
    }
    ${message('TimeZone', all('string', 'id version'))}`,
  'google/type/dayofweek': enumeration(
    'DayOfWeek',
    'DAY_OF_WEEK',
    'MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY',
  ),
  'google/type/decimal': message('Decimal', 'string value'),
  'google/type/expr': message('Expr', all('string', 'expression title description location')),
  'google/type/fraction': message('Fraction', all('int64', 'numerator denominator')),
  'google/type/interval': `import "google/protobuf/timestamp.proto";
    ${message('Interval', all('google.protobuf.Timestamp', 'start_time end_time'))}`,
  'google/type/latlng': message('LatLng', all('double', 'latitude longitude')),
  'google/type/localized_text': message('LocalizedText', all('string', 'text language_code')),
  'google/type/money': message('Money', 'string currency_code', 'int64 units', 'int32 nanos'),
  'google/type/month': enumeration(
    'Month',
    'MONTH',
    'JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER',
  ),
  'google/type/phone_number': `message PhoneNumber {
      ${message('ShortCode', all('string', 'region_code number'))}
      oneof kind {string e164_number = 1; ShortCode short_code = 2;}
      string extension = 3;
    }`,
  'google/type/postal_address': message(
    'PostalAddress',
    'int32 revision',
    all('string', 'region_code language_code postal_code sorting_code administrative_area locality sublocality'),
    all('repeated string', 'address_lines recipients'),
    'string organization',
  ),
  'google/type/quaternion': message('Quaternion', all('double', 'x y z w')),
  'google/type/timeofday': message('TimeOfDay', all('int32', 'hours minutes seconds nanos')),
}

/** The text of a file, for those that the library does not have in memory. */
export function builtInProto(name: string): string | undefined {
  if (/^google\/protobuf\/(api|descriptor|source_context|type)\.proto$/.test(name))
    return readFileSync(createRequire(import.meta.url).resolve(`protobufjs/${name}`), 'utf8')
  const [, folder, file] = /^(.+)\/(\w+)\.proto$/.exec(name) ?? []
  const body = FILES[`${folder}/${file}`]
  return body && `syntax = "proto3"; package ${folder.replaceAll('/', '.')}; ${body}`
}
