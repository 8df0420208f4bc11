/** Turns the named service errors into an answer, and lets every other through. */
export async function unless<Answer>(names: string[], call: Promise<Answer>): Promise<Answer | undefined> {
  try {
    return await call
  } catch (error) {
    if (error instanceof Error && names.includes(error.name)) return undefined
    throw error
  }
}
