using System.Text;
using Uzvol.Cli;
using Uzvol.Cli.Commands;
using Uzvol.Cli.Output;

var encoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
var terminal = new Terminal(
    new StreamWriter(Console.OpenStandardOutput(), encoding),
    new StreamWriter(Console.OpenStandardError(), encoding) { AutoFlush = true })
{
    StatusColumns = StandardOutput.ErrorColumns,
};
var runDir = Environment.GetEnvironmentVariable(CommandContext.RunDirVariable);
var context = new CommandContext(terminal, runDir) { Invocation = Invocation.OfThisProcess() };
return (int)CommandLine.Run(args, context);
