package diagnostics

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
)

// The warnings in this file are of records that are accepted, but probably misread.

// earlyEnd is the start of 1972, in seconds. Today, counted in any unit coarser than
// the one it is read in, falls before it.
const earlyEnd = 2 * 365 * 24 * 60 * 60

// Symptoms counts the signs of a misreading in some records.
func Symptoms(records []online.Record) progress.Counts {
	c := make(progress.Counts)
	var early, later, urls, rewarded, ofUnit uint64
	for i := range records {
		r := &records[i]
		if is, _ := placeholder(r.Episode); is {
			c[progress.Placeholder+progress.Counter(r.Episode)]++
		}
		if seconds := r.Time.Unix(); seconds >= 0 && seconds < earlyEnd {
			early++
		} else if !r.Time.IsZero() {
			later++
		}
		if unboundedURL(r.State) {
			urls++
		}
		if _, none := placeholder(r.Unit); r.Unit != "" && !none {
			ofUnit++
		}
		if r.Reward != 0 {
			rewarded++
		}
	}
	c[progress.Early], c[progress.Later], c[progress.URLs], c[progress.Rewarded], c[progress.OfUnit] = early, later, urls, rewarded, ofUnit
	return c
}

// placeholder reports whether a name is how some program writes that there is none,
// and if so, whether it could not also be an honest name.
func placeholder(name string) (is, surely bool) {
	switch name {
	case "NULL", "null", "Null", "(null)", "<null>", "<nil>", `\N`, "None", "undefined", "NaN", "N/A", "n/a", "#N/A", "<NA>", "(not set)",
		"00000000-0000-0000-0000-000000000000":
		return true, true
	case "NA", "nan", "nil", "none", "unknown", "anonymous", "-":
		return true, false
	}
	return false, false
}

// unboundedURL reports whether a state is a URL with a query, or with an id in its path.
func unboundedURL(state string) bool {
	if state == "" || state[0] != '/' && !strings.HasPrefix(state, "http://") && !strings.HasPrefix(state, "https://") {
		return false
	}
	for rest := state; ; {
		end := strings.LastIndexByte(rest, '/')
		if isID(rest[end+1:]) {
			return true
		} else if end <= 0 {
			return strings.IndexByte(state, '?') >= 0
		}
		rest = rest[:end]
	}
}

// isID reports whether a segment of a path is a number or a hash.
func isID(segment string) bool {
	const hashLength = 16
	for _, c := range []byte(segment) {
		if (c < '0' || c > '9') && (len(segment) < hashLength || c != '-' && (c|0x20 < 'a' || c|0x20 > 'f')) {
			return false
		}
	}
	return segment != ""
}

func (m *Model) warnOfPlaceholders(w *Warnings, recent progress.Counts) {
	const longEpisode = 200
	var found []string
	for _, key := range slices.Sorted(maps.Keys(recent)) {
		name, is := strings.CutPrefix(string(key), string(progress.Placeholder))
		_, surely := placeholder(name)
		if n := recent[key]; is && n > 0 && (surely || n >= longEpisode || high(n, recent[progress.Records])) {
			found = append(found, fmt.Sprintf(`%s are of an episode named "%s"`, m.counted(n, "records"), name))
		}
	}
	if len(found) > 0 {
		w.Add("placeholder_episode", strings.Join(found, ", and ")+"; if that stands for no id, unrelated records were joined into one episode: leave them out with where (--where), or map another field (--episode)")
	}
}

func (m *Model) warnOfUnits(w *Warnings, recent progress.Counts) {
	records := recent[progress.Records]
	if n := records - min(records, recent[progress.OfUnit]); m.Online.Units && high(n, records) {
		w.Add("unit_missing", m.counted(n, "records")+" name no unit, or one such as NULL; those with none count as independent, so intervals are too narrow if they belong to users too, and a placeholder makes one unit of many: name the unit in every record, or else the device")
	}
}

func (m *Model) warnOfEarlyTimes(w *Warnings, recent progress.Counts) {
	// Seconds or days that were asked for by name may well count from the start of a run or a study.
	if n := recent[progress.Early]; n > 0 && recent[progress.Later] == 0 && m.Settings.Formats.TimeUnit != "s" && m.Settings.Formats.TimeUnit != "d" {
		w.Add("times_in_1970", "the times of "+m.counted(n, "records")+" all lie in January 1970 or soon after, so their unit is probably misread; set formats.time_unit (--time-unit), such as d for days since 1970, or s if they are seconds")
	}
}

var plainPath = regexp.MustCompile(`^[A-Za-z_][\w.]*$`)

func (m *Model) warnOfURLs(w *Warnings, recent progress.Counts, s *online.Stats) {
	// A few states that are each visited often are bounded, whatever they look like.
	const fewStates, often = 100, 20
	n := recent[progress.URLs]
	if !high(n, recent[progress.Records]) || s.States < fewStates && uint64(s.States)*often < s.Records {
		return
	}
	url := cmp.Or(strings.Join(m.Settings.Fields.State, ","), "state")
	if !plainPath.MatchString(url) {
		url = "url"
	}
	w.Add("url_states", fmt.Sprintf("the states of %s are URLs with a query or an id, so there may be no end of them, each seen too rarely to value; group them with --derive 'page=route(%s)' --state page", m.counted(n, "records"), url))
}
