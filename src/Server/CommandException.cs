namespace Uzvol.Server;

/// <summary>A command was refused or failed. The message is one line for the user: the thing, cause and fix.</summary>
internal sealed class CommandException(string message) : Exception(message)
{
    /// <summary>Lines to print after the message, such as the datasets that are in the way.</summary>
    public IReadOnlyList<string> Details { get; init; } = [];
}
