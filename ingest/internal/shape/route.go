package shape

import (
	"strings"

	"github.com/valued-project/valued/ingest/internal/number"
)

// route returns a URL's path, with :id for each segment that names one thing of many.
// net/url would refuse much that logs are full of, such as a stray %.
func route(url string) string {
	if url == "" {
		return ""
	}
	path := pathOf(url)
	var buffer [128]byte
	routed, copied := buffer[:0], 0
	for start := 0; start < len(path); {
		end := start
		for end < len(path) && path[end] != '/' {
			end++
		}
		if isID(path[start:end]) {
			routed, copied = append(append(routed, path[copied:start]...), ":id"...), end
		}
		start = end + 1
	}
	if copied == 0 {
		return path
	}
	return string(append(routed, path[copied:]...))
}

func pathOf(url string) string {
	url, _, _ = strings.Cut(url, "#")
	url, _, _ = strings.Cut(url, "?")
	first, rest, more := strings.Cut(url, "/")
	if strings.HasSuffix(first, ":") && strings.HasPrefix(rest, "/") { // a scheme, and then a host
		if i := strings.IndexByte(rest[1:], '/'); i >= 0 {
			return rest[1+i:]
		}
		return "/"
	}
	if strings.HasPrefix(url, "//") {
		first, rest, more = strings.Cut(url[2:], "/")
	}
	switch {
	case url == "":
		return "/"
	case more && strings.ContainsAny(strings.Trim(first, "."), ".:"): // with no scheme, a host shows by its dot or port
		return url[len(url)-len(rest)-1:]
	}
	return url
}

// isID reports whether a segment is a number, a UUID or a long hash.
func isID(segment string) bool {
	const uuid, shortestHex, shortestToken, leastRuns = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx", 16, 20, 3
	if len(segment) < shortestHex {
		return allDigits(segment)
	}
	var hex, letters, dashes, runs int // runs of digits
	for i, c := range []byte(segment) {
		switch lower := c | 0x20; {
		case number.IsDigit(c):
			hex++
			if i == 0 || !number.IsDigit(segment[i-1]) {
				runs++
			}
		case 'a' <= lower && lower <= 'f':
			hex++
		case 'g' <= lower && lower <= 'z':
			letters++
		case c == '-' && len(segment) == len(uuid) && uuid[i] == '-':
			dashes++
		default:
			return false
		}
	}
	if dashes > 0 {
		return letters == 0 && dashes == strings.Count(uuid, "-")
	}
	return letters == 0 || hex+letters >= shortestToken && runs >= leastRuns
}
