import type { VNode } from 'preact'
import type { ClusterView } from '../../../core/protocol/views.js'
import { useResource } from '../../api/use-resource.js'
import { PageHeader } from '../../components/page-header.js'
import { Loaded } from '../../components/states.js'
import { queueRows } from '../../model/queues.js'
import type { Query } from '../../model/routes.js'
import { Applications } from './applications.js'
import { Queues } from './queues.js'

export function OverviewPage({ query }: { query: Query }): VNode {
  const cluster = useResource<ClusterView>('/queues', { live: true, intervalMs: 4000 })
  const queues = cluster.data ? queueRows(cluster.data.root).map(({ name }) => name) : []
  const submit = (
    <a class="button primary" href="#/submit">
      Submit a bundle
    </a>
  )
  return (
    <>
      <PageHeader title="Overview" actions={submit} />
      <Loaded resource={cluster} what="the queues">
        {({ root }) => <Queues root={root} />}
      </Loaded>
      <Applications query={query} queues={queues} />
    </>
  )
}
