namespace Uzvol.Spl.Loops;

/// <summary>Receives the results of ring operations, on the loop that started them.</summary>
internal interface ICompletionHandler
{
    void OnCompleted(EventLoop loop, in Completion completion);
}

/// <summary>The kernel's answer to one operation, with the two values that its starter attached.</summary>
/// <param name="Result">The operation's result, or a negated error number.</param>
/// <param name="State">As given to <see cref="EventLoop.Start"/>.</param>
/// <param name="Cookie">As given to <see cref="EventLoop.Start"/>.</param>
internal readonly record struct Completion(int Result, object? State, int Cookie);
