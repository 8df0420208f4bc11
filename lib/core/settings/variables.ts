/** A process's environment variables. */
export type Variables = Readonly<Record<string, string | undefined>>

export function required(environment: Variables, name: string): string {
  const value = environment[name]
  if (!value) throw new Error(`The function's environment lacks ${name}.`)
  return value
}
