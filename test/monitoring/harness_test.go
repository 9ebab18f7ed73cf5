package monitoring

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/netns"
)

const (
	binaryVariable = "GPTPD_MONITORING_BINARY"
	// prometheusAddress is on the namespace's own loopback.
	prometheusAddress = "127.0.0.1:9090"
	// patience is for what takes some seconds on an idle machine.
	patience = 60 * time.Second
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func need(t *testing.T, tool string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		t.Skipf("%s is not installed", tool)
	}
}

// runInNamespace builds gptpd, and runs the calling test again in a private namespace.
func runInNamespace(t *testing.T) {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "gptpd")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "gptpd/cmd/gptpd")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build gptpd: %v\n%s", err, output)
	}
	t.Setenv(binaryVariable, binary)
	command, err := netns.Command("-test.v", "-test.timeout=8m", "-test.run=^"+t.Name()+"$")
	must(t, err)
	var output bytes.Buffer
	command.Stdout, command.Stderr, command.SysProcAttr.Pdeathsig = &output, &output, syscall.SIGKILL
	if err := command.Start(); err != nil {
		t.Skipf("this machine allows no user namespace: %v", err)
	}
	err = command.Wait()
	// The marks would read as results of this process's own.
	text := strings.NewReplacer("--- ", "", "=== ", "").Replace(output.String())
	switch {
	case err == nil && strings.Contains(output.String(), "--- SKIP"):
		t.Skip(text)
	case err != nil || !strings.Contains(output.String(), "--- PASS: "+t.Name()):
		t.Fatalf("%v\n%s", err, text)
	}
	t.Log(text)
}

// start runs a program until the test ends. In its arguments, CONFIG stands for a file that holds config.
func start(t *testing.T, config, program string, args ...string) *os.Process {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "config")
	must(t, os.WriteFile(path, []byte(config), 0o600))
	for i := range args {
		args[i] = strings.Replace(args[i], "CONFIG", path, 1)
	}
	var output bytes.Buffer
	command := exec.Command(program, args...)
	command.Dir, command.Stdout, command.Stderr = dir, &output, &output
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, command.Start())
	t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
		if t.Failed() {
			t.Logf("%s printed:\n%s", program, output.Bytes()[max(output.Len()-3000, 0):])
		}
	})
	return command.Process
}

// eventually waits until check returns nil.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

// api calls Prometheus, and returns the data of its answer.
func api[T any](path string, parameters url.Values) (T, error) {
	var answer struct {
		Error string
		Data  T
	}
	response, err := http.Get("http://" + prometheusAddress + "/api/v1/" + path + "?" + parameters.Encode())
	if err != nil {
		return answer.Data, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Error != "" {
		return answer.Data, fmt.Errorf("%s %v: %s %s", path, parameters, response.Status, answer.Error)
	}
	return answer.Data, nil
}

// hasData returns nil if the query gives at least one number.
func hasData(query string) error {
	data, err := api[struct {
		Result []struct{ Value [2]json.RawMessage }
	}]("query", url.Values{"query": {query}})
	if err != nil {
		return err
	}
	for _, series := range data.Result {
		if string(series.Value[1]) != `"NaN"` {
			return nil
		}
	}
	return fmt.Errorf("no data for %s", query)
}
