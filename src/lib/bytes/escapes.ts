/** Undoes `%XX`, once. Text that is not validly escaped stays as it is. */
export function decodeEscapes(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}
