// An engine's `facts` are typed as free JSON, so their fields are found by following the code that makes them.
import ts from 'typescript'
import {either, field, perhaps, shape, shapeOfType} from './shapes.js'

export function descendants(node, enters = () => true) {
  const found = []
  const visit = (child) => {
    found.push(child)
    if (enters(child)) ts.forEachChild(child, visit)
  }
  ts.forEachChild(node, visit)
  return found
}

export class FreeJson {
  /** Each place that sets `facts`, with the name of the type that it sets them on. */
  sources = []

  /** The facts of a type that `isReported` are gathered where they are set, and not again where they are passed on. */
  constructor(checker, files, isReported) {
    this.checker = checker
    this.isReported = isReported
    for (const node of files.flatMap((file) => descendants(file))) {
      if (node.name?.text !== 'facts' || !ts.isObjectLiteralExpression(node.parent)) continue
      const expected = checker.getContextualType(node.parent)
      const forms = expected?.isUnion() ? expected.types : [expected]
      const declaration = forms.map((form) => form?.getProperty('facts')?.declarations?.[0]).find(Boolean)
      if (declaration) this.sources.push({node, declaration, owner: ownerOf(declaration)})
    }
  }

  shapeOf(node) {
    if (ts.isPropertyAssignment(node)) return this.shapeOf(node.initializer)
    if (ts.isParenthesizedExpression(node) || ts.isAwaitExpression(node)) return this.shapeOf(node.expression)
    if (ts.isConditionalExpression(node)) return either([this.shapeOf(node.whenTrue), this.shapeOf(node.whenFalse)])
    if (ts.isObjectLiteralExpression(node)) return this.shapeOfLiteral(node)
    // The type of a literal leaves out the free JSON that is spread into it.
    const {initializer, type} = this.declarationOf(node) ?? {}
    if (initializer && !type && ts.isObjectLiteralExpression(initializer)) return this.shapeOf(initializer)
    const typed = shapeOfType(this.checker, this.checker.getTypeAtLocation(node.name ?? node))
    const followed = isFree(typed) && this.follow(node)
    return !followed ? typed : typed.types.has('absent') ? perhaps(followed) : followed
  }

  resultOf({body}) {
    if (!ts.isBlock(body)) return this.shapeOf(body)
    const returns = descendants(body, (node) => !ts.isFunctionLike(node)).filter(ts.isReturnStatement)
    return either(returns.map(({expression}) => (expression ? this.shapeOf(expression) : shape(['absent']))))
  }

  shapeOfLiteral({properties}) {
    const entries = properties.flatMap((property) => {
      if (!ts.isSpreadAssignment(property)) return [[property.name.text ?? '*', field(this.shapeOf(property))]]
      const {types, fields} = this.shapeOf(property.expression)
      return [...fields].map(([name, its]) => [name, types.size > 1 ? field(perhaps(its.shape), its.meaning) : its])
    })
    return shape(['object'], {fields: new Map(entries)})
  }

  follow(node) {
    if (ts.isCallExpression(node)) {
      const isMap = node.expression.name?.text === 'map'
      const called = isMap
        ? this.checker.getTypeAtLocation(node.arguments[0]).getCallSignatures()[0]
        : this.checker.getResolvedSignature(node)
      const result = called?.declaration?.body && this.resultOf(called.declaration)
      return result && isMap ? shape(['list'], {item: result}) : result
    }
    const declaration = this.declarationOf(node)
    if (!declaration) return undefined
    if (ts.isVariableDeclaration(declaration)) return declaration.initializer && this.shapeOf(declaration.initializer)
    const sources = this.sources.filter((source) => source.declaration === declaration)
    if (sources.length === 0 || this.isReported(sources[0].owner)) return undefined
    return either(sources.map((source) => this.shapeOf(source.node)))
  }

  /** For a name that is taken out of an object, that of the object's property. */
  declarationOf(node) {
    const {checker} = this
    const symbol = ts.isShorthandPropertyAssignment(node)
      ? checker.getShorthandAssignmentValueSymbol(node)
      : checker.getSymbolAtLocation(node)
    const declaration = symbol?.declarations?.[0]
    if (!declaration || !ts.isBindingElement(declaration)) return declaration
    const {text} = declaration.propertyName ?? declaration.name
    return checker.getTypeAtLocation(declaration.parent).getProperty(text)?.declarations?.[0]
  }
}

function isFree({types, fields, item}) {
  return types.has('any') || (types.has('object') && fields.size === 0) || (item !== undefined && isFree(item))
}

function ownerOf(declaration) {
  const isNamedType = (node) => ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node)
  return ts.findAncestor(declaration, isNamedType)?.name.text ?? ''
}
