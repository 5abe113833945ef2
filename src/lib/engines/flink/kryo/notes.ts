const MOST_CLASSES = 100

/** What the user should hear of the Kryo values that were shown. Tables repeat these words, which are printed once. */
export class KryoNotes {
  private readonly origins = new Set<string>()
  private readonly obstacles = new Set<string>()
  private lacksClass = false

  constructor(private readonly jars: readonly string[]) {}

  used(origin: string): void {
    this.origins.add(origin)
  }

  missing(name: string): void {
    this.lacksClass = true
    this.stoppedAt(name, this.jars.length > 0 ? `is not in ${this.jars.join(' or ')}` : 'is not known')
  }

  unsupported(name: string): void {
    this.stoppedAt(name, 'is one of the JDK that statectl does not know')
  }

  custom(name: string, serializer: string): void {
    this.stoppedAt(name, `is written by ${serializer}`)
  }

  /** Why bytes may not fit. */
  suspicion(): string | undefined {
    return this.origins.size > 0 ? `is ${[...this.origins].join(' or ')} from another version of the job?` : undefined
  }

  all(): string[] {
    const advice = `Give ${this.jars.length > 0 ? 'the jar that has the rest, too,' : "the job's jar"} with --jar.`
    return [
      ...[...this.origins].map((origin) => `Kryo values were read with the classes in ${origin}.`),
      ...this.obstacles,
      ...(this.lacksClass ? [`${advice} Its classes are read, and never run.`] : []),
    ]
  }

  private stoppedAt(name: string, reason: string): void {
    if (this.obstacles.size < MOST_CLASSES)
      this.obstacles.add(`The class ${name} ${reason}, so values are $hex from there on.`)
  }
}
