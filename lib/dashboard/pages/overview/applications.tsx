import type { VNode } from 'preact'
import type { ApplicationSummary, Page } from '../../../core/protocol/views.js'
import { get } from '../../api/client.js'
import { useResource } from '../../api/use-resource.js'
import { Badge } from '../../components/badge.js'
import { Card } from '../../components/card.js'
import { Pager } from '../../components/pager.js'
import { Empty, Loaded } from '../../components/states.js'
import { type Column, Table } from '../../components/table.js'
import { Ago, Elapsed } from '../../components/time.js'
import { formatMemory, NONE } from '../../model/format.js'
import { applicationPath, type Query, queryString } from '../../model/routes.js'
import { searchApplications } from '../../model/search.js'
import { Filters } from './filters.js'

const LIST_INTERVAL_MS = 4000
/** A search may read twenty times as much as the plain list. */
const SEARCH_INTERVAL_MS = 20_000

function Name({ application: { id, name, state, diagnostics } }: { application: ApplicationSummary }): VNode {
  return (
    <>
      <a class="name" href={`#${applicationPath(id)}`}>
        {name}
      </a>{' '}
      <code class="id">{id}</code>
      {diagnostics && state !== 'KILLED' && <p class="remark">{diagnostics}</p>}
    </>
  )
}

const COLUMNS: Column<ApplicationSummary>[] = [
  { name: 'Application', kind: 'main', cell: (application) => <Name application={application} /> },
  { name: 'State', cell: ({ state }) => <Badge state={state} /> },
  { name: 'Kind', cell: ({ kind }) => kind },
  { name: 'Queue', cell: ({ queue }) => queue },
  { name: 'User', cell: ({ user }) => user },
  {
    name: 'Memory',
    kind: 'number',
    cell: (each) => (each.allocatedMemoryMb ? formatMemory(each.allocatedMemoryMb) : NONE),
  },
  { name: 'Submitted', kind: 'number', cell: ({ submittedAtMs }) => <Ago timeMs={submittedAtMs} /> },
  {
    name: 'Duration',
    kind: 'number',
    cell: (each) => <Elapsed fromMs={each.submittedAtMs} toMs={each.finishedAtMs} />,
  },
]

function NoApplications({ isFiltered, hasOlder }: { isFiltered: boolean; hasOlder: boolean }): VNode {
  if (hasOlder) return <Empty title="None of these applications match">There are older ones to look through.</Empty>
  return isFiltered ? (
    <Empty title="No application matches">
      <a href="#/">Clear the search and filters</a>
    </Empty>
  ) : (
    <Empty title="Nothing has been submitted yet">
      Start a job with <code>millrace run job.ts</code>, or <a href="#/submit">submit a bundle</a>. It appears here at
      once.
    </Empty>
  )
}

export function Applications({ query, queues }: { query: Query; queues: string[] }): VNode {
  const { q = '', state, kind, queue, after } = query
  const key = queryString({ q, state, kind, queue, after })
  const readPage = (limit: number, from: string | undefined): Promise<Page<ApplicationSummary>> =>
    get(`/applications${queryString({ state, kind, queue, after: from, limit: String(limit) })}`)
  const applications = useResource(key, {
    live: true,
    intervalMs: q ? SEARCH_INTERVAL_MS : LIST_INTERVAL_MS,
    read: () => searchApplications(readPage, q, after),
  })
  return (
    <Card title="Applications" aside={<Filters query={query} queues={queues} />}>
      <Loaded resource={applications} what="the applications">
        {({ items, next }) => (
          <>
            {items.length > 0 ? (
              <Table columns={COLUMNS} rows={items} keyOf={({ id }) => id} />
            ) : (
              <NoApplications isFiltered={key !== ''} hasOlder={next !== undefined} />
            )}
            <Pager after={after} next={next} />
          </>
        )}
      </Loaded>
    </Card>
  )
}
