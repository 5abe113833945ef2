import {Malformed} from '../binary/input.js'

/** A class with its type arguments. Names are those of `Class.getName`, such as `int` and `[Ljava.lang.String;`. */
export interface ClassType {
  readonly kind: 'class'
  readonly name: string
  readonly arguments: readonly JavaType[]
}

/** A type as it was declared. An `array` is one of a generic type: any other is a class. */
export type JavaType =
  | ClassType
  | {readonly kind: 'variable'; readonly name: string}
  | {readonly kind: 'array'; readonly element: JavaType}
  | {readonly kind: 'wildcard'; readonly bound: JavaType}

export const OBJECT = 'java.lang.Object'

const PRIMITIVES = new Map(
  Object.entries({Z: 'boolean', B: 'byte', C: 'char', S: 'short', I: 'int', J: 'long', F: 'float', D: 'double'}),
)
const LETTERS = new Map([...PRIMITIVES].map(([letter, name]) => [name, letter]))
const MOST_DEPTH = 300

export function isPrimitive(name: string): boolean {
  return LETTERS.has(name)
}

export function arrayOf(element: string): string {
  return `[${element.startsWith('[') ? element : (LETTERS.get(element) ?? `L${element};`)}`
}

export function elementOf(array: string): string {
  return array[1] === 'L' ? array.slice(2, -1) : (PRIMITIVES.get(array.slice(1)) ?? array.slice(1))
}

export function classType(name: string, typeArguments: readonly JavaType[] = []): ClassType {
  return {kind: 'class', name, arguments: typeArguments}
}

/** A field's descriptor or signature. */
export function parseFieldType(text: string): JavaType {
  return new SignatureParser(text).type()
}

export function parseClassSignature(text: string): {variables: string[]; parent: JavaType} {
  const parser = new SignatureParser(text)
  return {variables: parser.variables(), parent: parser.type()}
}

/** The grammar is in section 4.7.9.1 of the Java Virtual Machine Specification. */
class SignatureParser {
  private at = 0

  constructor(private readonly text: string) {}

  variables(): string[] {
    const names: string[] = []
    if (!this.takes('<')) return names
    while (!this.takes('>')) {
      names.push(this.until(':'))
      while (this.takes(':')) if (this.text[this.at] !== ':') this.type()
    }
    return names
  }

  type(depth = 0): JavaType {
    const letter = depth > MOST_DEPTH ? '' : this.text.charAt(this.at++)
    switch (letter) {
      case 'L':
        return this.classType(depth)
      case 'T': {
        const name = this.until(';')
        this.at++
        return {kind: 'variable', name}
      }
      case '[': {
        const element = this.type(depth + 1)
        const isPlain = element.kind === 'class' && element.arguments.length === 0
        return isPlain ? classType(arrayOf(element.name)) : {kind: 'array', element}
      }
      case '*':
        return {kind: 'wildcard', bound: classType(OBJECT)}
      case '+':
      case '-':
        return {kind: 'wildcard', bound: this.type(depth + 1)}
      default:
        return classType(PRIMITIVES.get(letter) ?? this.fail())
    }
  }

  /** In `Outer<A>.Inner<B>` the arguments are those of the inner class. */
  private classType(depth: number): ClassType {
    const names: string[] = []
    let typeArguments: JavaType[]
    do {
      names.push(this.until('<.;'))
      typeArguments = []
      if (this.takes('<')) while (!this.takes('>')) typeArguments.push(this.type(depth + 1))
    } while (this.takes('.'))
    if (!this.takes(';')) this.fail()
    return classType(names.join('$').replaceAll('/', '.'), typeArguments)
  }

  private until(stops: string): string {
    const start = this.at
    while (this.at < this.text.length && !stops.includes(this.text[this.at])) this.at++
    return this.at > start && this.at < this.text.length ? this.text.slice(start, this.at) : this.fail()
  }

  private takes(character: string): boolean {
    if (this.text[this.at] !== character) return false
    this.at++
    return true
  }

  private fail(): never {
    throw new Malformed('has a type signature that cannot be read')
  }
}
