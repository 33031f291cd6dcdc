using System.Runtime.CompilerServices;

namespace Uzvol.Engine.Transactions;

/// <summary>A reusable event that any thread sets and the strand awaits, once for each setting.</summary>
internal sealed class Signal(Strand strand) : INotifyCompletion
{
    private static readonly Action WasSet = () => { };

    // Null, WasSet, or the continuation that waits.
    private Action? _state;

    public bool IsCompleted => Volatile.Read(ref _state) == WasSet;

    public void Set()
    {
        if (Interlocked.Exchange(ref _state, WasSet) is { } waiting && waiting != WasSet)
            strand.Post(waiting);
    }

    public Signal GetAwaiter() => this;

    public void OnCompleted(Action continuation)
    {
        if (Interlocked.CompareExchange(ref _state, continuation, null) is not null)
            strand.Post(continuation);
    }

    public void GetResult() => Volatile.Write(ref _state, null);
}
