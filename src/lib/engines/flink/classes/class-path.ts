import {statSync} from 'node:fs'
import {groupBy} from '../../../model/collections.js'
import {messageOf, StatectlError} from '../../../model/errors.js'
import {Memo} from '../../../model/memo.js'
import {attempt, Malformed} from '../binary/input.js'
import type {ClassEntry} from './archives.js'
import {literalsOf, parseClassFile, type JavaClass} from './class-file.js'

export interface FoundClass extends JavaClass {
  readonly origin: string
}

const VERSIONED = /(?:^|\/)META-INF\/versions\/(\d+)\//
/** The Java of Flink's own images. It decides which class of a multi-release jar is tried first. */
const USUAL_JAVA = 17
/** Most of a fat jar, and never where a job names its operators. */
const LIBRARIES = new RegExp(
  '(^|/)(shaded|META-INF|scala|kotlin|javax|jakarta|org/(apache|springframework|rocksdb|bouncycastle|codehaus|eclipse)|' +
    'com/(ibm|typesafe|google|fasterxml|amazonaws|esotericsoftware)|io/(netty|grpc|debezium)|software/amazon)/(?!.*example)',
)

/** The classes of the jars that the user gave. */
export class ClassPath {
  private readonly byFileName: Map<string, ClassEntry[]>
  private readonly found = new Map<string, FoundClass[]>()
  private spelled: Set<string> | undefined

  constructor(
    readonly jars: readonly string[] = [],
    private readonly entries: readonly ClassEntry[] = [],
  ) {
    this.byFileName = groupBy(entries, ({path}) => path.slice(path.lastIndexOf('/') + 1))
  }

  static async open(jars: readonly string[] = [], memo = new Memo()): Promise<ClassPath> {
    if (jars.length === 0) return new ClassPath()
    const {listClasses} = await import('./archives.js')
    const times = jars.map((jar) => statSync(jar, {throwIfNoEntry: false})?.mtimeMs)
    return memo.recall(`jars ${jars.join()}`, times.join(), async () => {
      const lists: ClassEntry[][] = []
      for (const jar of jars) lists.push(await listClasses(jar))
      return new ClassPath(jars, lists.flat())
    })
  }

  /** Each different form that the jars have of a class, the likeliest first. It may lie under any prefix. */
  find(name: string): readonly FoundClass[] {
    const known = this.found.get(name)
    if (known) return known
    const path = `/${name.replaceAll('.', '/')}.class`
    const entries = this.byFileName.get(path.slice(path.lastIndexOf('/') + 1)) ?? []
    const forms = new Map<string, FoundClass>()
    const byJar = groupBy(
      entries.filter((one) => `/${one.path}`.endsWith(path)),
      ({origin}) => origin,
    )
    for (const entry of [...byJar.values()].flatMap((versions) => versions.sort((a, b) => rankOf(a) - rankOf(b)))) {
      const parsed = parse(entry)
      const form = JSON.stringify(parsed)
      if (parsed.name === name && !forms.has(form)) forms.set(form, {...parsed, origin: entry.origin})
    }
    if (entries.length > 0) this.found.set(name, [...forms.values()])
    return [...forms.values()]
  }

  /** The strings that the job's own classes spell out. */
  literals(): ReadonlySet<string> {
    if (this.spelled) return this.spelled
    const spelled = new Set<string>()
    for (const entry of this.entries.filter(({path}) => !LIBRARIES.test(path))) {
      for (const text of attempt(() => literalsOf(entry.read())) ?? []) spelled.add(text)
    }
    return (this.spelled = spelled)
  }
}

function rankOf({path}: ClassEntry): number {
  const version = Number(VERSIONED.exec(path)?.[1] ?? 0)
  return version > USUAL_JAVA ? version : -version
}

function parse(entry: ClassEntry): JavaClass {
  try {
    return parseClassFile(entry.read())
  } catch (cause) {
    const problem = cause instanceof Malformed ? cause.message : `cannot be read: ${messageOf(cause)}`
    const hint = 'Fetch or build the jar again.'
    throw new StatectlError('BAD_INPUT', `${entry.origin}: ${entry.path} ${problem}`, {hint, cause})
  }
}
