import { randomUUID } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { KubeConfig } from '@kubernetes/client-node'
import { parseAllDocuments } from 'yaml'
import { KubernetesClient } from '../../../lib/platform/kubernetes/client.js'

export const RBAC = parseAllDocuments(
  readFileSync(new URL('../../../infra/kubernetes/rbac.yaml', import.meta.url), 'utf8'),
).map((document) => document.toJS())

/** What docs/guides/kubernetes.md asks of a submitter. */
const SUBMITTER_RULES = [
  { apiGroups: ['apps'], resources: ['deployments'], verbs: ['create', 'get', 'delete'] },
  { apiGroups: [''], resources: ['configmaps', 'services'], verbs: ['create'] },
  { apiGroups: [''], resources: ['pods'], verbs: ['list'] },
]
const ROUTE = /^\/(?:api|apis\/(apps))\/v1\/namespaces\/([^/]+)\/(pods|services|configmaps|deployments)(?:\/([^/]+))?$/

const refuse = (code, reason, message) => [
  code,
  { apiVersion: 'v1', kind: 'Status', status: 'Failure', code, reason, message },
]

/**
 * The part of Kubernetes' API that Millrace uses, with its RBAC and its garbage collector. A bearer token is a user's
 * name. It emits `created`, `deleting` (for a pod that runs, which a kubelet must then `remove`) and `removed`.
 */
export class ApiServer extends EventEmitter {
  objects = []
  /** Every object that a client has sent, as it came over the wire. */
  received = []
  /** `user verb resource`, for each call that was allowed. */
  allowed = new Set<string>()
  /** The namespaces in which rbac.yaml has been applied. */
  bound = new Set<string>()
  url = ''
  private server = createServer(async (request, response) => {
    const body = await text(request).catch(() => '')
    const [code, answer] = this.answer(request, body ? JSON.parse(body) : undefined)
    response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify(answer))
  })

  async listen() {
    await once(this.server.listen(0, '127.0.0.1'), 'listening')
    this.url = `http://127.0.0.1:${this.server.address().port}`
    return this
  }

  close() {
    this.server.close()
    this.server.closeAllConnections()
  }

  kubeconfig(user = 'submitter') {
    return JSON.stringify({
      'current-context': 'test',
      clusters: [{ name: 'test', cluster: { server: this.url, 'insecure-skip-tls-verify': true } }],
      users: [{ name: 'test', user: { token: user } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    })
  }

  client(namespace, user?) {
    const config = new KubeConfig()
    config.loadFromString(this.kubeconfig(user))
    return new KubernetesClient(config, namespace)
  }

  list(namespace, kind?) {
    return this.objects.filter((each) => each.metadata.namespace === namespace && each.kind === (kind ?? each.kind))
  }

  find(namespace, kind, name) {
    return this.list(namespace, kind).find(({ metadata }) => metadata.name === name)
  }

  create(given) {
    const object = structuredClone(given)
    Object.assign(object.metadata, { uid: randomUUID(), creationTimestamp: new Date().toISOString() })
    object.status = object.kind === 'Pod' ? { phase: 'Pending' } : {}
    this.objects.push(object)
    this.collectGarbage()
    if (this.objects.includes(object)) this.emit('created', object)
    return object
  }

  delete(object) {
    if (object.status.phase !== 'Running') return this.remove(object)
    object.metadata.deletionTimestamp ??= new Date().toISOString()
    this.emit('deleting', object)
  }

  remove(object) {
    if (!this.objects.includes(object)) return
    this.objects = this.objects.filter((each) => each !== object)
    this.emit('removed', object)
    this.collectGarbage()
  }

  ownerOf({ metadata: { namespace, ownerReferences } }) {
    const [{ kind, name, uid }] = ownerReferences
    const owner = this.find(namespace, kind, name)
    return owner?.metadata.uid === uid ? owner : undefined
  }

  private collectGarbage() {
    for (const object of this.objects) {
      const { ownerReferences, deletionTimestamp } = object.metadata
      if (ownerReferences && !deletionTimestamp && !this.ownerOf(object)) this.delete(object)
    }
  }

  private rulesOf(user, namespace) {
    if (user === 'submitter') return SUBMITTER_RULES
    const { subjects, roleRef } = RBAC.find(({ kind }) => kind === 'RoleBinding')
    const isSubject = subjects.some(({ name }) => user === `system:serviceaccount:${namespace}:${name}`)
    if (!isSubject || !this.bound.has(namespace)) return []
    return RBAC.find(({ kind, metadata }) => kind === roleRef.kind && metadata.name === roleRef.name).rules
  }

  private answer({ method, url, headers }, body) {
    const { pathname, searchParams } = new URL(url, this.url)
    const [, group = '', namespace, resource, name] = ROUTE.exec(pathname) ?? []
    const user = headers.authorization?.replace('Bearer ', '')
    if (!user) return refuse(401, 'Unauthorized', 'Unauthorized')
    if (!resource) return refuse(404, 'NotFound', `no route ${pathname}`)
    const verb = { GET: name ? 'get' : 'list', POST: 'create', DELETE: 'delete' }[method] ?? method
    const isAllowed = this.rulesOf(user, namespace).some(
      (rule) => rule.apiGroups.includes(group) && rule.resources.includes(resource) && rule.verbs.includes(verb),
    )
    if (!isAllowed) return refuse(403, 'Forbidden', `${resource} is forbidden: User "${user}" cannot ${verb} them`)
    this.allowed.add(`${user} ${verb} ${resource}`)

    const all = this.list(namespace).filter(({ kind }) => `${kind.toLowerCase()}s` === resource)
    if (verb === 'list') {
      const terms = (searchParams.get('labelSelector') ?? '').split(',').map((term) => term.split('='))
      return [
        200,
        { items: all.filter(({ metadata }) => terms.every(([key, value]) => metadata.labels?.[key] === value)) },
      ]
    }
    const object = all.find(({ metadata }) => metadata.name === (name ?? body.metadata.name))
    if (verb === 'create') {
      this.received.push(body)
      if (object) return refuse(409, 'AlreadyExists', `${resource} "${body.metadata.name}" already exists`)
      return [201, this.create(body)]
    }
    if (!object) return refuse(404, 'NotFound', `${resource} "${name}" not found`)
    if (verb === 'get') return [200, object]
    const uid = body?.preconditions?.uid
    if (uid && uid !== object.metadata.uid) return refuse(409, 'Conflict', 'Precondition failed: UID')
    this.delete(object)
    return [200, object]
  }
}
