# Stands in for a real application. It needs its token to start, and answers with its release.
use strict;
use Cwd;
use IO::Socket::INET;

open(my $token, "<", "/etc/greeter.token") or die "Cannot read the token: $!\n";
my ($release) = getcwd() =~ m{([^/]+)$};
my $server = IO::Socket::INET->new(LocalAddr => "127.0.0.1", LocalPort => $ARGV[0], Listen => 16, ReuseAddr => 1)
  or die "Cannot listen: $!\n";

while (my $client = $server->accept) {
  while (<$client>) { last if /^\r?$/ }
  print $client "HTTP/1.0 200 OK\r\n\r\ngreeter $release\n";
}
