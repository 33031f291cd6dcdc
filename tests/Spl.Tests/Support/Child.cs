using System.Diagnostics;
using System.Globalization;
using System.Reflection;
using Xunit.Runner.InProc.SystemConsole;

namespace Uzvol.Spl.Tests.Support;

/// <summary>A process that a test can kill: this program again, running one static lambda.</summary>
internal sealed class Child : IDisposable
{
    private const string Switch = "--child";

    public Child(Action<string> body, string argument, params string[] launcher)
        : this([.. launcher, "dotnet", typeof(Child).Assembly.Location, Switch, NameOf(body), argument])
    {
    }

    /// <summary>Any other program.</summary>
    public Child(params string[] command) => Process = Process.Start(new ProcessStartInfo(command[0], command[1..])
    {
        RedirectStandardInput = true,
        RedirectStandardOutput = true,
    })!;

    public Process Process { get; }

    public static int Main(string[] args)
    {
        if (args is not [Switch, string name, string argument])
            return ConsoleRunner.Run(args).GetAwaiter().GetResult();
        Call(name, argument);
        return 0;
    }

    /// <summary>A name for a static lambda that holds in every process of this build.</summary>
    public static string NameOf(Delegate body) => body.Method.MetadataToken.ToString(CultureInfo.InvariantCulture);

    public static void Call(string name, params object[] arguments)
    {
        MethodBase method = typeof(Child).Module.ResolveMethod(int.Parse(name, CultureInfo.InvariantCulture))!;
        object? closure = method.IsStatic ? null : Activator.CreateInstance(method.DeclaringType!);
        method.Invoke(closure, BindingFlags.DoNotWrapExceptions, null, arguments, null);
    }

    /// <summary>From the child: prints a line, and waits to be killed or for the test's process to end.</summary>
    public static void SayAndWait(string line)
    {
        Console.WriteLine(line);
        Console.In.ReadToEnd();
    }

    public string ReadLine(TimeSpan? limit = null) =>
        Process.StandardOutput.ReadLineAsync().WaitAsync(limit ?? Wait.Limit).GetAwaiter().GetResult()
        ?? throw new InvalidOperationException("the child process ended without an answer");

    public int WaitForExit()
    {
        Assert.True(Process.WaitForExit(Wait.Limit), "the child process did not end");
        return Process.ExitCode;
    }

    public void Kill()
    {
        Process.Kill();
        WaitForExit();
    }

    public void Dispose()
    {
        Kill();
        Process.Dispose();
    }
}
