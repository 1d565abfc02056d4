package json

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const escapeLetters, escapeMeanings = `"\/bfnrt`, "\"\\/\b\f\n\r\t"

// unicodeEscape reads a leading \uXXXX, or returns -1.
func unicodeEscape(b []byte) rune {
	if len(b) >= 6 && b[0] == '\\' && b[1] == 'u' {
		if r, err := strconv.ParseUint(string(b[2:6]), 16, 16); err == nil {
			return rune(r)
		}
	}
	return -1
}

// appendUnescaped decodes a string that the scanner has accepted. It reports
// false if the string has half a surrogate pair, which no text corresponds to.
func appendUnescaped(dst, raw []byte) (_ []byte, whole bool) {
	whole = true
	for len(raw) > 0 {
		switch {
		case raw[0] != '\\':
			dst, raw = append(dst, raw[0]), raw[1:]
		case raw[1] != 'u':
			dst, raw = append(dst, escapeMeanings[strings.IndexByte(escapeLetters, raw[1])]), raw[2:]
		default:
			r := unicodeEscape(raw)
			raw = raw[6:]
			if utf16.IsSurrogate(r) {
				r = utf16.DecodeRune(r, unicodeEscape(raw))
				if r == utf8.RuneError {
					whole = false
				} else {
					raw = raw[6:]
				}
			}
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst, whole
}
