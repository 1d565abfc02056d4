package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/valued-project/valued/internal/testkit"
)

// onTerminal returns what a command shows on a pseudo-terminal.
func onTerminal(t *testing.T, stdin string, args ...string) string {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("there are no pseudo-terminals:", err)
	}
	defer screen.Close()
	testkit.Must(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	testkit.Must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	testkit.Must(t, err)
	go func() {
		defer terminal.Close()
		run(t.Context(), args, console{strings.NewReader(stdin), terminal, terminal})
	}()
	shown, _ := io.ReadAll(screen) // it ends with an error once the terminal is closed
	return strings.ReplaceAll(string(shown), "\r\n", "\n")
}

func TestControlCharactersReachFilesButNoTerminal(t *testing.T) {
	const controls = "\x1b\a\r\x7f\u009b\u202e"
	const name = "é" + controls + "z"
	quoted, err := json.Marshal(name)
	testkit.Must(t, err)
	input := fmt.Sprintf("{\"state\":%s,\"reward\":1,\"done\":true}\n{\"state\":\"a\",\"reward\":%[1]s,\"done\":true}\n", quoted)
	for _, format := range []string{"table", "csv", "json"} {
		if shown := onTerminal(t, input, "estimate", "-", "--format", format); strings.ContainsAny(shown, controls) || !strings.Contains(shown, `\u202ez`) {
			t.Errorf("%s shows %q", format, shown)
		}
	}

	rows, err := csv.NewReader(strings.NewReader(call(t, input, "estimate", "-", "--format=csv").stdout)).ReadAll()
	testkit.Must(t, err)
	if rows[1][0] != name {
		t.Errorf("CSV in a file has %q", rows[1][0])
	}
	var page struct{ Values []struct{ State string } }
	text := call(t, input, "estimate", "-", "--format=json").stdout
	testkit.Must(t, json.Unmarshal([]byte(text), &page))
	if page.Values[0].State != name || strings.ContainsAny(text, controls) {
		t.Errorf("JSON in a file is %q", text)
	}
}
