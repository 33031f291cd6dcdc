using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class StatTaskqCommand() : Command(
    "stat taskq", "[-aH]", "show the task queues that have work, and their tasks", "-a")
{
    private static readonly Column[] Columns =
    [
        new("TASKQ"),
        .. "ACTIVE THREADS MAX NICE WAITING DELAYED OLDEST TASKS STARTED".Split(' ').Select(Column.ForNumbers),
    ];

    public override IReadOnlyList<Option> Options => [new('a', null, "show idle queues too"), Option.Scripted];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        arguments.RefuseOperands();
        var queues = Array.FindAll(
            context.Send(new StatTaskQueues()).TaskQueues,
            queue => arguments.Has('a') || queue.ActiveTasks.Length + queue.Waiting + queue.Delayed > 0);
        var rows = queues.Select(queue => new[]
        {
            queue.Name, $"{queue.ActiveTasks.Length}", $"{queue.Threads}", $"{queue.ThreadsMax}", $"{queue.Niceness}",
            $"{queue.Waiting}", $"{queue.Delayed}", $"{queue.OldestWaitSeconds:F3}", $"{queue.TasksStarted}",
            $"{queue.ThreadsStarted}",
        });
        Table.Print(context.Terminal, Columns, rows, arguments.Has('H'));
        foreach (var queue in queues.Where(_ => !arguments.Has('H')))
        {
            List($"{queue.Name} active", queue.ActiveTasks, queue.ActiveTasks.Length);
            List($"{queue.Name} waiting", queue.WaitingTasks, queue.Waiting);
            List($"{queue.Name} delayed", queue.DelayedTasks, queue.Delayed);
        }

        void List(string title, string[] tasks, int count)
        {
            var more = count > tasks.Length ? " (truncated)" : "";
            if (count > 0)
                context.Terminal.Print($"{title}: {string.Join(' ', tasks)}{more}");
        }
    }
}
