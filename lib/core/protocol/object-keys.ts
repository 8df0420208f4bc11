/** The layout of the bucket. All that lies under `application` is deleted when the application expires. */
export const objectKeys = {
  bundle: (hash: string): string => `bundles/${hash}.mjs`,
  application: (applicationId: string): string => `applications/${applicationId}/`,
  /** The pinned local resources of a command. */
  resources: (applicationId: string): string => `applications/${applicationId}/resources/`,
  /** The jobs that a driver asks for. */
  jobRequests: (applicationId: string): string => `applications/${applicationId}/requests/`,
  job: (applicationId: string, jobId: string): string => `applications/${applicationId}/${jobId}/`,
  checkpoints: (applicationId: string, jobId: string): string => `applications/${applicationId}/${jobId}/checkpoints/`,
  /** Collected records, as `<sink name>/<transaction id>`. */
  results: (applicationId: string, jobId: string): string => `applications/${applicationId}/${jobId}/results/`,
  /**
   * What only a running job needs. Under `<epoch>/`, large exchange batches, the splits its subtasks agreed on, and the
   * heads of the parts that it restores. Under `agreed/`, which outlasts the epochs, where its sources began.
   */
  scratch: (applicationId: string, jobId: string): string => `applications/${applicationId}/${jobId}/scratch/`,
  /** Files that a submitter uploaded. The bucket itself deletes them after 30 days. */
  input: (hash: string): string => `inputs/${hash}/`,
  /** The jobs' own. Millrace deletes nothing here. */
  outputs: 'outputs/',
  savepoint: (name: string): string => `savepoints/${name}/`,
}
