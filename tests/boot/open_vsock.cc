// Says whether a vsock socket can be made. It neither binds nor connects it.
#include <sys/socket.h>

#include <cerrno>
#include <cstdio>
#include <cstring>

int main() { std::puts(socket(AF_VSOCK, SOCK_STREAM, 0) < 0 ? strerrorname_np(errno) : "made"); }
