package presence

import "container/list"

// roster has lists of subscriptions by user. None is empty.
type roster map[user]*list.List

func (r roster) add(u user, s *subscription) *list.Element {
	if r[u] == nil {
		r[u] = list.New()
	}
	return r[u].PushBack(s)
}

func (r roster) remove(u user, e *list.Element) {
	if r[u].Remove(e); r[u].Len() == 0 {
		delete(r, u)
	}
}

func (r roster) appendTo(dst []*subscription, u user) []*subscription {
	if r[u] != nil {
		for e := r[u].Front(); e != nil; e = e.Next() {
			s, _ := e.Value.(*subscription)
			dst = append(dst, s)
		}
	}
	return dst
}
