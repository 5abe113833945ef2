export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`
}

/** For messages: in quotes only where its characters need them. */
export function spelled(name: string): string {
  return /^[a-z_]\w*$/i.test(name) ? name : identifier(name)
}
