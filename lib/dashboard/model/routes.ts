export type Query = Record<string, string | undefined>

export type Route = { query: Query } & (
  | { page: 'overview' | 'submit' | 'unknown' }
  | { page: 'application'; applicationId: string }
  | { page: 'job'; applicationId: string; jobId: string }
)

const APPLICATION_PATH = /^\/applications\/(application_\d+_\d+)(?:\/jobs\/([0-9a-f]{32}))?$/

function split(hash: string): [path: string, query: Query] {
  const [, path = '', search = ''] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? []
  return [path.replace(/\/$/, ''), Object.fromEntries(new URLSearchParams(search))]
}

/** Everything that a view depends on is in the fragment, so any link can be shared. */
export function parseRoute(hash: string): Route {
  const [path, query] = split(hash)
  if (path === '') return { page: 'overview', query }
  if (path === '/submit') return { page: 'submit', query }
  const [, applicationId, jobId] = APPLICATION_PATH.exec(path) ?? []
  if (applicationId === undefined) return { page: 'unknown', query }
  return jobId ? { page: 'job', applicationId, jobId, query } : { page: 'application', applicationId, query }
}

/** With its question mark. Empty values are left out. */
export function queryString(query: Query): string {
  const text = new URLSearchParams(Object.entries(query).filter((entry): entry is [string, string] => !!entry[1]))
  return text.size > 0 ? `?${text}` : ''
}

export function withQuery(hash: string, changes: Query): string {
  const [path, query] = split(hash)
  return `#${path || '/'}${queryString({ ...query, ...changes })}`
}

/** A page's path after `#` is also its path in the API. */
export const applicationPath = (applicationId: string): string => `/applications/${applicationId}`

export const jobPath = ({ applicationId, id }: { applicationId: string; id: string }): string =>
  `${applicationPath(applicationId)}/jobs/${id}`
