import { memo, useMemo, useState } from 'react'
import { useLive, useUnsent } from './hooks'
import type { Person } from './login'
import { AddForm, Avatar, Unsent } from './parts'
import { type Comment, findIssues, type Issue, type Store } from './store'

const PAGE = 50

export function IssueList({ store, openId }: { store: Store; openId: string }) {
  const [search, setSearch] = useState('')
  const [limit, setLimit] = useState(PAGE)
  const answer = useLive(useMemo(() => findIssues(store, search, limit), [store, search, limit]))
  // The last answer stays until a new query has one, so that the list does not blink as you type.
  const [issues, setIssues] = useState(answer)
  if (answer && answer !== issues) setIssues(answer)
  const unsent = useUnsent(store)

  function add(title: string): Promise<unknown> {
    setSearch('')
    return store.issues.put({
      team: store.user.team,
      title,
      description: '',
      status: 'open',
      assigneeId: null,
      createdAt: Date.now(),
    })
  }

  return (
    <section className="card list">
      <AddForm label="New issue" action="Add" onAdd={add} />
      <input
        type="search"
        aria-label="Search"
        placeholder="Search"
        maxLength={200}
        value={search}
        onChange={({ target }) => setSearch(target.value)}
      />
      <ul aria-label="Issues">
        {issues?.map((issue) => (
          <Row key={issue.id} issue={issue} isOpen={issue.id === openId} isUnsent={unsent.has(issue.id)} />
        ))}
      </ul>
      {issues?.length === 0 && <p className="empty">No issues found.</p>}
      {issues?.length === limit && <button onClick={() => setLimit(limit + PAGE)}>Show more</button>}
    </section>
  )
}

interface RowProps {
  issue: Issue & { assignee: Person | null; latest: Comment[] }
  isOpen: boolean
  isUnsent: boolean
}

// A row that has not changed is the same object in the next answer, so `memo` skips it.
const Row = memo(function Row({ issue, isOpen, isUnsent }: RowProps) {
  return (
    <li>
      <a href={`#${issue.id}`} className={issue.status} aria-current={isOpen}>
        <span className="summary">
          <strong>{issue.title}</strong>
          <small>{issue.latest[0] ? `“${issue.latest[0].text}”` : issue.description}</small>
        </span>
        {issue.status === 'closed' && <span className="tag">Closed</span>}
        {isUnsent && <Unsent />}
        {issue.assignee && <Avatar person={issue.assignee} />}
      </a>
    </li>
  )
})
