/** Who may read and write what. This is the only protection: the page's own checks are a courtesy. */
import { ForbiddenError } from 'prollydb'

export function rightsOf({ id, team }) {
  return {
    user: id,
    read: { people: { team }, issues: { team }, comments: { team } },
    // A document outside `read`, before or after, has been rejected already.
    write({ collection, before, after }) {
      if (!after) throw new ForbiddenError('Nothing can be deleted.')
      if (collection === 'comments') return !before && after.authorId === id
      if (collection !== 'issues') return false
      if (before?.status === 'closed' && after.status === 'closed')
        throw new ForbiddenError('This issue is closed. Reopen it to edit it.')
      return true
    },
  }
}
