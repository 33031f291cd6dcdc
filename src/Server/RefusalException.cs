using Uzvol.Engine;
using Uzvol.Params.Text;

namespace Uzvol.Server;

/// <summary>Why a step cannot be taken, in words that follow "cannot create 'x': ". The command adds those.</summary>
internal sealed class RefusalException(string reason) : Exception(reason)
{
    /// <summary>Lines to print after the message, such as the datasets that are in the way.</summary>
    public IReadOnlyList<string> Details { get; init; } = [];

    /// <summary>The reason in an exception that a user, a disk or the kernel can cause. Null for a bug.</summary>
    public static string? ReasonIn(Exception error) => error switch
    {
        RefusalException or PoolException or IOException => error.Message.TrimEnd('.'),
        UnauthorizedAccessException => FileErrors.Reason(error),
        _ => null,
    };
}
