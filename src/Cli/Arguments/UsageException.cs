namespace Uzvol.Cli.Arguments;

/// <summary>The command line makes no sense, whatever the state of the server.</summary>
internal sealed class UsageException(string message) : Exception(message);
