import { type SubmitEvent, useMemo, useState } from 'react'
import { useLive, useUnsent } from './hooks'
import { AddForm, Avatar, Time, Unsent } from './parts'
import { Photo } from './Photo'
import { findIssue, type Issue, type Store } from './store'

type Text = Pick<Issue, 'title' | 'description'>

export function IssuePage({ store, id }: { store: Store; id: string }) {
  const found = useLive(useMemo(() => findIssue(store, id), [store, id]))
  const people = useLive(useMemo(() => store.people.find({}, { sort: { name: 1 } }), [store]))
  const unsent = useUnsent(store)
  const [isEditing, setIsEditing] = useState(false)

  const back = (
    <a className="back" href="#">
      ← All issues
    </a>
  )
  const issue = found?.[0]
  if (!issue)
    return (
      <article className="card issue">
        {back}
        {found && <p className="empty">Your team has no such issue.</p>}
      </article>
    )

  const isClosed = issue.status === 'closed'
  const change = (fields: Partial<Issue>) => store.issues.update(id, fields)
  const attach = async (file: File) => change({ photo: await store.db.attach(file.stream()) })
  const comment = (text: string) =>
    store.comments.put({ team: issue.team, issueId: id, authorId: store.user.id, text, createdAt: Date.now() })

  return (
    <article className="card issue">
      {back}
      {isEditing ? (
        <Editor issue={issue} onSave={change} onDone={() => setIsEditing(false)} />
      ) : (
        <div>
          <h2>{issue.title}</h2>
          <small>
            {isClosed ? 'Closed' : 'Open'} · added <Time at={issue.createdAt} /> {unsent.has(id) && <Unsent />}
          </small>
          {issue.description && <p>{issue.description}</p>}
        </div>
      )}
      <div className="line actions">
        <select
          aria-label="Assignee"
          disabled={isClosed}
          value={issue.assigneeId ?? ''}
          onChange={({ target }) => change({ assigneeId: target.value || null })}
        >
          <option value="">Unassigned</option>
          {people?.map(({ id, name }) => (
            <option key={id} value={id}>
              {name}
            </option>
          ))}
        </select>
        <button disabled={isClosed || isEditing} onClick={() => setIsEditing(true)}>
          Edit
        </button>
        <label className="button">
          Photo
          <input
            type="file"
            accept="image/*"
            disabled={isClosed}
            onChange={({ target }) => target.files?.[0] && attach(target.files[0])}
          />
        </label>
        <button onClick={() => change({ status: isClosed ? 'open' : 'closed' })}>
          {isClosed ? 'Reopen' : 'Close'}
        </button>
      </div>
      {issue.photo && <Photo key={String(issue.photo)} db={store.db} photo={issue.photo} />}
      <ul aria-label="Comments" className="comments">
        {issue.comments.map(({ id, author, text, createdAt }) => (
          <li key={id}>
            {author && <Avatar person={author} />}
            <div>
              <small>
                <b>{author?.name}</b> <Time at={createdAt} /> {unsent.has(id) && <Unsent />}
              </small>
              <p>{text}</p>
            </div>
          </li>
        ))}
      </ul>
      <AddForm label="Write a comment" action="Comment" onAdd={comment} />
    </article>
  )
}

function Editor({
  issue,
  onSave,
  onDone,
}: {
  issue: Text
  onSave: (fields: Partial<Text>) => Promise<unknown>
  onDone: () => void
}) {
  // Only the fields that were touched are saved, so a teammate's edit of the other one stays.
  const [edits, setEdits] = useState<Partial<Text>>({})
  const { title, description } = { ...issue, ...edits }
  async function submit(event: SubmitEvent): Promise<void> {
    event.preventDefault()
    if (Object.keys(edits).length > 0) await onSave(edits)
    onDone()
  }
  return (
    <form className="editor" onSubmit={submit}>
      <input
        aria-label="Title"
        required
        autoFocus
        value={title}
        onChange={({ target }) => setEdits({ ...edits, title: target.value })}
      />
      <textarea
        aria-label="Description"
        placeholder="Description"
        rows={4}
        value={description}
        onChange={({ target }) => setEdits({ ...edits, description: target.value })}
      />
      <div className="line">
        <button className="primary">Save</button>
        <button type="button" onClick={onDone}>
          Cancel
        </button>
      </div>
    </form>
  )
}
