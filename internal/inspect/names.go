package inspect

import (
	"regexp"
	"slices"
	"strings"
)

// names lists what people call a part of a record, the likeliest first.
type names []string

func listed(text string) names { return strings.Split(text, ", ") }

var (
	episodeNames = listed("episode, session, sid, case, ticket, issue, trace, journey, conversation, possession, visit, order, lead, match, game, " +
		"anonymous, pseudo, visitor, customer, user, subject, account, device, client, ip, addr, id")
	stateNames = listed("state, status, activity, stage, step, phase, page, screen, event name, event type, event, " +
		"url, uri, path, location, concept name, name, type, action, kind, from, old value")
	nextNames   = listed("next state, next status, to state, to status, next page, next, to")
	rewardNames = listed("reward, revenue, profit, amount, total, price, spend, cost, xg, goal, points, score, value")
	timeNames   = listed("event time, changed at, changed on, updated at, updated, timestamp, time, ts, ts ms, ts us, ts ns, at, datetime, date, day, on, created")
	doneNames   = listed("done, terminated, terminal")
	weightNames = listed("count, weight, probability, sessions, visits")

	// A field under one of these is about a place or a program, whatever it is called.
	asideNames = listed("address, geo, billing, shipping, library, os, browser, referrer, referer")

	// A field with one of these words is probably filled in once the outcome is known,
	outcomeWords = listed("outcome, result, resolution, final, last, end, ended, closed, close, resolved, completed, converted, conversion, " +
		"churn, churned, won, lost, label, target, duration, elapsed, remaining, next, satisfaction, csat, done, truncated, terminated")
	// and one that ends in one of these names a thing or a place in the log.
	idNames = listed("id, uuid, guid, key, index, row, offset, partition, seq, sequence, lsn, number, no, hash, token, email, ip, phone")

	goalStates = listed("purchase, purchased, order, ordered, order completed, buy, bought, converted, conversion, subscribed, won, thanks")
	endStates  = listed("closed, solved, resolved, done, completed, cancelled, canceled, rejected, lost, delivered, deleted")
)

var word = regexp.MustCompile(`\p{Lu}+\p{Ll}*|[\p{Ll}\p{Lo}]+|\d+`)

// wordsOf takes "anonymousId", "Case ID" and "session.id" apart.
func wordsOf(text string) []string {
	return strings.Fields(strings.ToLower(strings.Join(word.FindAllString(text, -1), " ")))
}

// rank is higher the likelier a path's last words are, and 0 if they are not listed.
func (n names) rank(path string) int {
	phrase := " " + strings.Join(wordsOf(path), " ")
	if i := slices.IndexFunc(n, func(name string) bool { return strings.HasSuffix(phrase, " "+name) }); i >= 0 {
		return len(n) - i
	}
	return 0
}

// has reports whether the text is one of the names, in any spelling.
func (n names) has(text string) bool { return slices.Contains(n, strings.Join(wordsOf(text), " ")) }

var idSuffix = regexp.MustCompile(` (id|key|uuid|number|no|concept name)$`)

// episodeRank ranks "ticket_id" as it does "ticket".
func episodeRank(path string) int {
	phrase := strings.Join(wordsOf(path), " ")
	return max(episodeNames.rank(phrase), episodeNames.rank(idSuffix.ReplaceAllString(phrase, "")))
}
