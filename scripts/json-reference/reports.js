// Finds what each command prints under --json, starting from the calls in its own file.
import {join, relative, sep} from 'node:path'
import ts from 'typescript'
import {descendants, FreeJson} from './free-json.js'
import {either, field, perhaps, shape, shapeOfType} from './shapes.js'

/** Where the `facts` of each type come out: the command, and the fields that lead there. */
const FACTS = [
  {owner: /^Table(Info)?$/, command: 'ls', place: ['tables']},
  {owner: /^Snapshot$/, command: 'ls', place: []},
  {owner: /^Checkpoint$/, command: 'checkpoints ls', place: ['checkpoints']},
  {owner: /^Migration|Outcome/, command: 'migrate', place: ['facts']},
]

/** The shape of each command's document, by the command's name. */
export function findReports(root) {
  const {config} = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
  const {fileNames, options} = ts.parseJsonConfigFileContent(config, ts.sys, root)
  const program = ts.createProgram(fileNames, options)
  const checker = program.getTypeChecker()
  const files = fileNames.toSorted().map((name) => program.getSourceFile(name))
  const reports = new Map()
  for (const file of files) {
    const [top, ...words] = relative(join(root, 'src'), file.fileName).split(sep)
    if (top !== 'commands') continue
    reports.set(words.join(' ').replace(/\.ts$/, ''), documentOf(file, checker))
  }
  const free = new FreeJson(checker, files, (name) => FACTS.some(({owner}) => owner.test(name)))
  for (const {owner, command, place} of FACTS) {
    for (const {node} of free.sources.filter((source) => owner.test(source.owner))) {
      const engine =
        /\/engines\/(?:foreign\/)?([^/]+)\//.exec(relative(root, node.getSourceFile().fileName))?.[1] ?? 'statectl'
      addFacts(objectAt(reports.get(command), place), free.shapeOf(node), engine)
    }
  }
  const errorField = files.flatMap(({statements}) => statements).find(({name}) => name?.text === 'errorField')
  if (errorField) reports.set('any command', objectWith('error', perhaps(free.resultOf(errorField))))
  return reports
}

function documentOf(file, checker) {
  const calls = descendants(file).filter(ts.isCallExpression)
  const shapesFrom = (names, typeIn) =>
    calls
      .filter(({expression}) => names.includes((expression.name ?? expression).text))
      .map((call) => shapeOfType(checker, typeIn(call)))
  const parameterOf = (signature, index) => checker.getTypeOfSymbol(signature.parameters[index])
  const forms = shapesFrom(['report', 'stringifyJson'], (call) => checker.getTypeAtLocation(call.arguments[0]))
  // The rows that a view is given are the ones that --json lists.
  const lists = shapesFrom(['printRecords', 'printTable'], (call) =>
    parameterOf(parameterOf(checker.getResolvedSignature(call), 1).getCallSignatures()[0], 0),
  )
  if (forms.length + lists.length === 0) throw new Error(`${file.fileName} has no call that is known to print JSON`)
  if (forms.length === 0) return objectWith('records', either(lists))
  const document = either(forms)
  if (lists.length > 0) document.fields.set('records', field(perhaps(either(lists))))
  return document
}

function objectWith(name, its) {
  return shape(['object'], {fields: new Map([[name, field(its)]])})
}

function objectAt(report, place) {
  return place.reduce(({fields}, name) => fields.get(name).shape.item ?? fields.get(name).shape, report)
}

function addFacts({fields}, facts, engine) {
  for (const [name, fact] of facts.fields) {
    const known = fields.get(name) ?? {...field(shape(['absent']), fact.meaning), engines: new Set()}
    known.engines?.add(engine)
    fields.set(name, {...known, shape: either([known.shape, fact.shape])})
  }
}
