namespace Uzvol.Server;

/// <summary>A command was refused or failed. The message is one line for the user: the thing, cause and fix.</summary>
internal sealed class CommandException(string message) : Exception(message)
{
    /// <inheritdoc cref="RefusalException.Details"/>
    public IReadOnlyList<string> Details { get; init; } = [];
}
