/** All that it takes to build a job's graph again. */
export interface Program {
  /** SHA-256 of the bundle, in hex. */
  bundleHash: string
  exportName: string
  args: string[]
  /** As the user wrote them; `parseJobSettings` gives them types and defaults. */
  settings: Record<string, string>
  /** Where relative paths start from. */
  workingDirectory: string
  /** `fingerprint` of the submitted StreamGraph. */
  graphFingerprint: string
}
