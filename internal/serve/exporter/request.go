package exporter

import (
	"bufio"
	"io"
	"net/url"
	"strings"
)

// code is an HTTP status, with its phrase.
type code string

const (
	statusOK               code = "200 OK"
	statusBadRequest       code = "400 Bad Request"
	statusNotFound         code = "404 Not Found"
	statusMethodNotAllowed code = "405 Method Not Allowed"
	statusUnavailable      code = "503 Service Unavailable"
)

// readRequest reads the head of an HTTP/1 request. No header matters here.
func readRequest(client io.Reader) (method, path string, ok bool) {
	head := bufio.NewReader(io.LimitReader(client, maxRequest))
	line, err := head.ReadString('\n')
	method, rest, _ := strings.Cut(line, " ")
	target, version, _ := strings.Cut(rest, " ")
	if err != nil || !strings.HasPrefix(version, "HTTP/1.") {
		return "", "", false
	}
	for line != "\r\n" && line != "\n" {
		if line, err = head.ReadString('\n'); err != nil {
			return "", "", false
		}
	}
	address, err := url.ParseRequestURI(target)
	if err != nil {
		return "", "", false
	}
	return method, address.Path, true
}
