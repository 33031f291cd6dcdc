using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Transactions;

/// <summary>
/// Runs a pool's background work on a task queue, one job after another, each to its end. A job is ordinary async
/// code, but it must await only <see cref="Signal"/>s and other such code: the thread pool is not simulated.
/// </summary>
internal sealed class Strand : SynchronizationContext
{
    private static readonly SendOrPostCallback InvokeAction = static action => ((Action)action!)();

    private readonly ITaskQueue _queue;
    private readonly ActionItem _pump;
    private readonly Lock _lock = new();
    private readonly Queue<(SendOrPostCallback Callback, object? State)> _steps = new();
    private readonly Queue<Func<Task>> _jobs = new();
    private bool _isPumping;
    private bool _isInJob;

    public Strand(ITaskQueue queue) => (_queue, _pump) = (queue, new ActionItem(Pump, "pool_work"));

    /// <summary>From any thread: queues a job. The caller's continuation does not run on the strand.</summary>
    public Task<T> RunAsync<T>(Func<Task<T>> job)
    {
        var outcome = new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);
        Post(() => Enqueue(async () =>
        {
            try
            {
                outcome.SetResult(await job());
            }
            catch (Exception failure)
            {
                outcome.SetException(failure);
            }
        }));
        return outcome.Task;
    }

    /// <inheritdoc cref="RunAsync{T}"/>
    public Task RunAsync(Func<Task> job) => RunAsync(async () =>
    {
        await job();
        return true;
    });

    /// <summary>From the strand: queues a job that throws nothing.</summary>
    public void Enqueue(Func<Task> job)
    {
        _jobs.Enqueue(job);
        if (!_isInJob)
            _ = RunJobsAsync();
    }

    /// <summary>From any thread, without allocating: runs a step between those of the current job.</summary>
    public void Post(Action step) => Post(InvokeAction, step);

    public override void Post(SendOrPostCallback d, object? state)
    {
        lock (_lock)
        {
            _steps.Enqueue((d, state));
            if (_isPumping)
                return;
            _isPumping = true;
        }
        _queue.Dispatch(_pump);
    }

    private async Task RunJobsAsync()
    {
        _isInJob = true;
        while (_jobs.TryDequeue(out Func<Task>? job))
            await job();
        _isInJob = false;
    }

    private void Pump()
    {
        SynchronizationContext? outer = Current;
        SetSynchronizationContext(this);
        while (TryTakeStep(out (SendOrPostCallback Callback, object? State) step))
            step.Callback(step.State);
        SetSynchronizationContext(outer);
    }

    private bool TryTakeStep(out (SendOrPostCallback, object?) step)
    {
        lock (_lock)
            return _isPumping = _steps.TryDequeue(out step);
    }
}
